// Package migrations holds the database schema and applies it. Names in the SQL are unqualified,
// so the tables land in the first schema of the connection's search_path. It imports only internal packages.
package migrations

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

//go:embed console/*.sql servicing/*.sql
var files embed.FS

// Set is a group of migrations with its own version.
type Set string

const (
	// Console is the audit table and all that triage stores.
	Console Set = "console"
	// Servicing is the tables of serve. It builds on Console.
	Servicing Set = "servicing"
)

func (s Set) versionTable() string { return "dlqctl_" + string(s) + "_migrations" }

// Options say what Migrate does.
type Options struct {
	// Sets are brought up to date in this order.
	Sets []Set
	// OwnerOnly makes no viewer and operator roles, which would outlive a throwaway schema.
	OwnerOnly bool
}

// Report is what Migrate did.
type Report struct {
	// Applied are the migrations that it ran.
	Applied []string
	// Roles are those that exist. The others are empty.
	Roles Roles
	// Notes are what is left for a person to do, each with its statements.
	Notes []string
}

// Apply is Migrate for a caller that wants only the migrations that it ran.
func Apply(ctx context.Context, pool *pgxpool.Pool, sets ...Set) (applied []string, err error) {
	report, err := Migrate(ctx, pool, Options{Sets: sets})
	return report.Applied, err
}

// Migrate brings the tables up to date, and makes or repairs the installation's roles and their rights.
// Any number of processes may call it at once: they take turns.
func Migrate(ctx context.Context, pool *pgxpool.Pool, options Options) (report Report, err error) {
	pooled, err := pool.Acquire(ctx)
	if err != nil {
		return report, err
	}
	lock := pooled.Hijack() // closing the connection is the one unlock that cannot fail
	defer func() { _ = lock.Close(context.WithoutCancel(ctx)) }()
	if _, err := lock.Exec(ctx, `SELECT pg_advisory_lock(hashtextextended('dlqctl migrate', 0))`); err != nil {
		return report, fmt.Errorf("wait for other migrations: %w", err)
	}

	in, err := locate(ctx, lock, "NULL")
	if err != nil {
		return report, err
	}
	if in.mayGrant {
		if report.Notes, err = in.prepareRoles(ctx, lock, options); err != nil {
			return report, err
		}
	}
	for _, set := range options.Sets {
		applied, err := in.up(ctx, pool, set)
		if report.Applied = append(report.Applied, applied...); err != nil {
			return report, err
		}
	}
	err = lock.QueryRow(ctx, `SELECT coalesce(to_regrole($1)::text, ''), coalesce(to_regrole($2)::text, ''), coalesce(to_regrole($3)::text, '')`,
		in.Tenant, in.Viewer, in.Operator).Scan(&report.Roles.Tenant, &report.Roles.Viewer, &report.Roles.Operator)
	if err != nil || !in.mayGrant {
		return report, err
	}
	if err := in.grant(ctx, lock, options); err != nil {
		return report, fmt.Errorf("grant the roles their rights: %w", err)
	}
	notes, err := in.leaveSharedRole(ctx, lock)
	report.Notes = append(report.Notes, notes...)
	return report, err
}

func (in installation) up(ctx context.Context, pool *pgxpool.Pool, set Set) (applied []string, err error) {
	folder, err := fs.Sub(files, string(set))
	if err != nil {
		return nil, err
	}
	if set == Servicing {
		folder = withOwnRoles{folder, in.Roles}
	}
	db := stdlib.OpenDBFromPool(pool)
	defer func() { err = errors.Join(err, db.Close()) }()
	provider, err := goose.NewProvider(goose.DialectPostgres, db, folder, goose.WithTableName(set.versionTable()))
	if err != nil {
		return nil, err
	}
	results, err := provider.Up(ctx)
	if postgres.HasCode(err, postgres.InsufficientPrivilege) {
		return nil, fmt.Errorf("migrate the %s tables: %w; %s", set, err, in.whoMayMigrate())
	}
	if err != nil {
		return nil, fmt.Errorf("migrate the %s tables: %w", set, err)
	}
	for _, result := range results {
		applied = append(applied, path.Join(string(set), path.Base(result.Source.Path)))
	}
	return applied, nil
}

func (in installation) whoMayMigrate() string {
	if !in.mayGrant {
		return fmt.Sprintf("run `dlqctl migrate` as %q, which owns the tables", in.owner)
	}
	return "run `dlqctl migrate` with a login that owns the database and its schema, or have an administrator run:" +
		script([]string{"GRANT USAGE, CREATE ON SCHEMA " + pgx.Identifier{in.schema}.Sanitize() + " TO " + pgx.Identifier{in.login}.Sanitize()})
}

// Require returns an error that says what to run when the database lacks migrations of the set.
func Require(ctx context.Context, db postgres.DB, set Set) error {
	known, err := files.ReadDir(string(set))
	if err != nil {
		return err
	}
	command := "`dlqctl migrate`"
	if set == Console {
		command += " (with --console-only for just what triage needs)"
	}
	var version int
	err = db.QueryRow(ctx, "SELECT coalesce(max(version_id), 0) FROM "+set.versionTable()).Scan(&version)
	switch {
	case postgres.HasCode(err, postgres.UndefinedTable):
		return behind(ctx, db, fmt.Errorf("the database has no %s tables yet; run %s", set, command))
	case postgres.HasCode(err, postgres.InsufficientPrivilege):
		roles, err := RolesOf(ctx, db)
		if err != nil {
			return err
		}
		return fmt.Errorf("this PostgreSQL login may not read dlqctl's tables; ask for GRANT %s or %s", roles.Viewer, roles.Operator)
	case err != nil:
		return fmt.Errorf("read the database's version: %w", err)
	case version < len(known):
		return behind(ctx, db, fmt.Errorf("the database's %s tables are at version %d and this dlqctl needs %d; run %s", set, version, len(known), command))
	}
	return nil
}

// BehindError is Require's error for a database that Migrate would make usable.
type BehindError struct {
	error
	// Served says that it has the tables of serve, whose pods an upgrade must take into account.
	Served bool
}

func behind(ctx context.Context, db postgres.DB, err error) error {
	served := true // if that cannot be read
	_ = db.QueryRow(ctx, "SELECT to_regclass($1) IS NOT NULL", Servicing.versionTable()).Scan(&served)
	return BehindError{err, served}
}
