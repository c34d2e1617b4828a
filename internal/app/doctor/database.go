package doctor

import (
	"context"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/dlq/stores"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/migrations"
)

const databaseSubject = "PostgreSQL"

func (c *checker) checkDatabase(ctx context.Context, url string) {
	if stores.IsLocal(url) {
		c.checkLocalStore(ctx, url)
		return
	}
	if _, err := postgres.ParseConfig(url, 1); !c.passes("settings", "DATABASE_URL", err) {
		return
	}
	pool, err := postgres.Connect(ctx, url, 1)
	if !c.passes("login", databaseSubject, err) {
		return
	}
	defer pool.Close()

	var login, name, version, encoding string
	var readOnly, flushes, mayAct, hasServicing bool
	err = pool.QueryRow(ctx, `
		SELECT session_user, current_database(), split_part(current_setting('server_version'), ' ', 1), current_setting('server_encoding'),
			current_setting('transaction_read_only')::boolean, current_setting('fsync')::boolean,
			coalesce(has_table_privilege(to_regclass('audits'), 'INSERT'), false),
			coalesce(has_table_privilege(to_regclass('dlqctl_servicing_migrations'), 'SELECT'), false)`,
	).Scan(&login, &name, &version, &encoding, &readOnly, &flushes, &mayAct, &hasServicing)
	if !c.passes("login", databaseSubject, err) {
		return
	}
	c.add(OK, "login", databaseSubject, fmt.Sprintf("version %s, database %q, as %q", version, name, login), "")
	if readOnly {
		c.add(Problem, "storage", databaseSubject, "the session is read-only, as on a replica, so no scan can be stored", "point DATABASE_URL at the primary")
	}
	if !flushes {
		c.add(Problem, "storage", databaseSubject, "fsync is off, so a crash can lose messages in custody", "set fsync = on in postgresql.conf")
	}
	if encoding != "UTF8" {
		c.add(Problem, "storage", databaseSubject, "the database's encoding is "+encoding+", so some messages cannot be indexed",
			"use a database created with ENCODING 'UTF8'")
	}

	if !c.checkSchema(ctx, pool, migrations.Console) {
		return
	}
	if shared, err := stores.Open(ctx, url); c.passes("custody", databaseSubject, err) {
		defer shared.Close()
		c.checkCustody(ctx, shared)
	}
	if hasServicing {
		c.checkSchema(ctx, pool, migrations.Servicing)
	}
	if mayAct {
		c.add(OK, "role", databaseSubject, "operator: may look and act", "")
	} else if roles, err := migrations.RolesOf(ctx, pool); c.passes("role", databaseSubject, err) {
		c.add(OK, "role", databaseSubject, "viewer: may look but not act; acting takes GRANT "+roles.Operator, "")
	}
}

func (c *checker) checkSchema(ctx context.Context, db postgres.DB, set migrations.Set) bool {
	current := c.passes("schema", databaseSubject, migrations.Require(ctx, db, set))
	if current {
		c.add(OK, "schema", databaseSubject, fmt.Sprintf("the %s tables are up to date", set), "")
	}
	return current
}
