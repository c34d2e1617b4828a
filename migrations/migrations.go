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

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

//go:embed console/*.sql servicing/*.sql
var files embed.FS

//go:embed roles.sql
var grantRoles string

// Set is a group of migrations with its own version.
type Set string

const (
	// Console is the audit table and all that triage stores.
	Console Set = "console"
	// Servicing is the tables of serve. It builds on Console.
	Servicing Set = "servicing"
)

func (s Set) versionTable() string { return "dlqctl_" + string(s) + "_migrations" }

// Apply brings the sets up to date, in order, and returns the migrations that it ran.
// Any number of processes may call it at once: they take turns.
func Apply(ctx context.Context, pool *pgxpool.Pool, sets ...Set) (applied []string, err error) {
	pooled, err := pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	lock := pooled.Hijack() // closing the connection is the one unlock that cannot fail
	defer func() { _ = lock.Close(context.WithoutCancel(ctx)) }()
	if _, err := lock.Exec(ctx, `SELECT pg_advisory_lock(hashtextextended('dlqctl migrate', 0))`); err != nil {
		return nil, fmt.Errorf("wait for other migrations: %w", err)
	}

	db := stdlib.OpenDBFromPool(pool)
	defer func() { err = errors.Join(err, db.Close()) }()
	for _, set := range sets {
		folder, err := fs.Sub(files, string(set))
		if err != nil {
			return applied, err
		}
		provider, err := goose.NewProvider(goose.DialectPostgres, db, folder, goose.WithTableName(set.versionTable()))
		if err != nil {
			return applied, err
		}
		results, err := provider.Up(ctx)
		if postgres.HasCode(err, postgres.InsufficientPrivilege) {
			return applied, fmt.Errorf("migrate the %s tables: %w; run `dlqctl migrate` with a login that owns the database", set, err)
		}
		if err != nil {
			return applied, fmt.Errorf("migrate the %s tables: %w", set, err)
		}
		for _, result := range results {
			applied = append(applied, path.Join(string(set), path.Base(result.Source.Path)))
		}
	}
	if _, err := lock.Exec(ctx, grantRoles); err != nil {
		return applied, fmt.Errorf("grant the viewer and operator roles their rights: %w", err)
	}
	return applied, nil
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
		return fmt.Errorf("the database has no %s tables yet; run %s", set, command)
	case postgres.HasCode(err, postgres.InsufficientPrivilege):
		return errors.New("this PostgreSQL login may not read dlqctl's tables; ask for GRANT dlqctl_viewer or dlqctl_operator")
	case err != nil:
		return fmt.Errorf("read the database's version: %w", err)
	case version < len(known):
		return fmt.Errorf("the database's %s tables are at version %d and this dlqctl needs %d; run %s", set, version, len(known), command)
	}
	return nil
}
