// Package tempenv makes a throwaway vhost and database on the development servers, for the demo and
// the tests. It never reads the product's own settings, so it cannot reach production by accident.
package tempenv

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Servers are servers where we may create and drop vhosts and databases.
type Servers struct {
	RabbitMQURL, ManagementURL, DatabaseURL string
}

// FromEnvironment reads the variables that scripts/servers.sh sets.
func FromEnvironment() (Servers, error) {
	s := Servers{
		RabbitMQURL:   os.Getenv("DLQCTL_DEV_RABBITMQ_URL"),
		ManagementURL: os.Getenv("DLQCTL_DEV_MANAGEMENT_URL"),
		DatabaseURL:   os.Getenv("DLQCTL_DEV_DATABASE_URL"),
	}
	if s.RabbitMQURL == "" || s.ManagementURL == "" || s.DatabaseURL == "" {
		return s, exit.Usagef("no development servers: run `make demo` or `make test`, which start them, " +
			"or set DLQCTL_DEV_RABBITMQ_URL, DLQCTL_DEV_MANAGEMENT_URL and DLQCTL_DEV_DATABASE_URL")
	}
	return s, nil
}

// Name returns prefix with a random ending, fit for a vhost, a database or a role.
func Name(prefix string) string { return prefix + "_" + strings.ToLower(rand.Text()[:8]) }

// Drop removes what was created.
type Drop func(context.Context) error

// Vhost creates a vhost and returns its AMQP URL.
func (s Servers) Vhost(ctx context.Context, name string) (string, Drop, error) {
	address, err := broker.ParseAddress(s.RabbitMQURL)
	if err != nil {
		return "", nil, err
	}
	api, err := broker.NewManagement(s.ManagementURL, address)
	if err != nil {
		return "", nil, err
	}
	defer api.Close()
	vhostURL, err := url.Parse(s.RabbitMQURL)
	if err != nil {
		return "", nil, errors.New("the development broker must be a single URL")
	}
	vhostURL.Path, vhostURL.RawPath = "/"+name, "/"+strings.ReplaceAll(url.PathEscape(name), "@", "%40")

	// The broker gives the user who creates a vhost all permissions on it.
	if err := api.Do(ctx, http.MethodPut, broker.Path("vhosts", name), struct{}{}, nil); err != nil {
		return "", nil, fmt.Errorf("create vhost %q: %w", name, err)
	}
	return vhostURL.String(), func(ctx context.Context) error {
		defer api.Close()
		return api.Do(ctx, http.MethodDelete, broker.Path("vhosts", name), nil, nil)
	}, nil
}

// dropRoles removes the roles that migrating made for a database, unless a copy of it still grants to them.
const dropRoles = `DO $$ DECLARE name text; BEGIN
	FOR name IN SELECT rolname FROM pg_roles r WHERE rolname ~ '^dlqctl_[a-z]+_%s_[0-9a-f]{8}$' AND NOT EXISTS (SELECT FROM pg_shdepend WHERE refobjid = r.oid) LOOP
		EXECUTE 'DROP ROLE ' || quote_ident(name);
	END LOOP;
END $$`

// Database creates an empty database and returns its URL.
func (s Servers) Database(ctx context.Context, name string) (string, Drop, error) {
	databaseURL, err := url.Parse(s.DatabaseURL)
	if err != nil {
		return "", nil, errors.New("the development database must be given as a URL")
	}
	databaseURL.Path = "/" + name
	identifier := pgx.Identifier{name}.Sanitize()
	if err := s.exec(ctx, "CREATE DATABASE "+identifier); err != nil {
		return "", nil, fmt.Errorf("create database %q: %w", name, err)
	}
	return databaseURL.String(), func(ctx context.Context) error {
		if err := s.exec(ctx, "DROP DATABASE "+identifier+" WITH (FORCE)"); err != nil {
			return err
		}
		return s.exec(ctx, fmt.Sprintf(dropRoles, name))
	}, nil
}

func (s Servers) exec(ctx context.Context, sql string) error {
	conn, err := pgx.Connect(ctx, s.DatabaseURL)
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, sql)
	return errors.Join(err, conn.Close(ctx))
}
