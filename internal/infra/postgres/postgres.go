// Package postgres opens the database and explains its failures. It imports only internal/base/exit.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/base/exit"
)

const connectTimeout = 5 * time.Second

// The SQLSTATE codes that callers tell apart.
const (
	InsufficientPrivilege = "42501"
	UndefinedTable        = "42P01"
	invalidParameter      = "22023"
	undefinedObject       = "42704"
	invalidPassword       = "28P01"
	invalidAuthorization  = "28000"
	unknownDatabase       = "3D000"
)

// DB is a pool, a connection or a transaction.
type DB interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
}

// ParseConfig reads DATABASE_URL. Its errors never repeat the text, which holds a password.
// The pool has maxConns connections unless the URL sets pool_max_conns.
func ParseConfig(url string, maxConns int32) (*pgxpool.Config, error) {
	url = strings.TrimSpace(url)
	if strings.HasPrefix(url, "sqlite:") {
		return nil, exit.Usagef("this command needs PostgreSQL, and DATABASE_URL names a local store; set it to postgres://user:password@host:5432/database")
	}
	if url == "" {
		return nil, exit.Usagef("this command needs PostgreSQL, and DATABASE_URL is not set; set it to postgres://user:password@host:5432/database, in the environment or in .env")
	}
	config, err := pgxpool.ParseConfig(url)
	// An @ in the host or database is what is left of a password that was not escaped.
	if err != nil || strings.Contains(config.ConnConfig.Host+config.ConnConfig.Database, "@") {
		return nil, exit.Usagef("DATABASE_URL is not a PostgreSQL URL; write postgres://user:password@host:5432/database, " +
			"percent-encode special characters in the password, and check any options after the ?")
	}
	if !strings.Contains(url, "pool_max_conns") {
		config.MaxConns = maxConns
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = connectTimeout
	}
	if config.ConnConfig.RuntimeParams["application_name"] == "" {
		config.ConnConfig.RuntimeParams["application_name"] = "dlqctl"
	}
	// An ack follows a commit, so a commit must be on disk whatever the server's default is.
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, `SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`)
		return err
	}
	return config, nil
}

// Connect opens a pool and proves that the database answers.
func Connect(ctx context.Context, url string, maxConns int32) (*pgxpool.Pool, error) {
	config, err := ParseConfig(url, maxConns)
	if err != nil {
		return nil, err
	}
	pool, err := pgxpool.NewWithConfig(context.WithoutCancel(ctx), config)
	if err != nil {
		return nil, err
	}
	if err := pool.Ping(ctx); err != nil {
		pool.Close()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, explainConnect(&config.ConnConfig.Config, err)
	}
	return pool, nil
}

func explainConnect(config *pgconn.Config, err error) error {
	host := net.JoinHostPort(config.Host, fmt.Sprint(config.Port))
	switch {
	case HasCode(err, invalidPassword), HasCode(err, invalidAuthorization):
		return fmt.Errorf("PostgreSQL at %s refused the login of %q; check the user and password in DATABASE_URL", host, config.User)
	case HasCode(err, unknownDatabase):
		return fmt.Errorf("PostgreSQL at %s has no database %q; create it, or correct DATABASE_URL", host, config.Database)
	}
	if network := (*net.OpError)(nil); errors.As(err, &network) {
		err = network
	}
	return fmt.Errorf("cannot reach PostgreSQL at %s: %w; check that it runs, and the host and port in DATABASE_URL", host, err)
}

// HasCode reports whether PostgreSQL answered with that SQLSTATE.
func HasCode(err error, code string) bool {
	var refusal *pgconn.PgError
	return errors.As(err, &refusal) && refusal.Code == code
}

// Forbidden reports whether an error may come from a right or a role that is missing.
func Forbidden(err error) bool {
	return HasCode(err, InsufficientPrivilege) || HasCode(err, invalidParameter) || HasCode(err, undefinedObject)
}

// Unavailable reports whether an error from a query means that the database, not the statement, is at fault.
// Call it only on errors that pgx returned: any network error counts.
func Unavailable(err error) bool {
	var refusal *pgconn.PgError
	var connect *pgconn.ConnectError
	var network net.Error
	switch {
	case err == nil:
		return false
	case errors.As(err, &connect):
		return true
	case errors.As(err, &refusal):
		// Connection faults, exhausted resources, shutdowns, I/O errors, and a primary that became a replica.
		for _, class := range []string{"08", "53", "57P", "58", "25006"} {
			if strings.HasPrefix(refusal.Code, class) {
				return true
			}
		}
		return false
	default:
		return errors.As(err, &network) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) ||
			errors.Is(err, pgconn.ErrConnClosed) || pgconn.Timeout(err)
	}
}
