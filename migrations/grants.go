package migrations

import (
	"context"
	_ "embed"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

//go:embed roles.sql
var peoplesGrants string

// prepareRoles makes the roles and their members before any table changes, so that a refusal leaves the database as it was.
func (in installation) prepareRoles(ctx context.Context, conn *pgx.Conn, options Options) (notes []string, err error) {
	var servicing bool
	if err := conn.QueryRow(ctx, `SELECT to_regclass(format('%I.tenant_rights', $1::text)) IS NOT NULL`, in.schema).Scan(&servicing); err != nil {
		return nil, err
	}
	var needed, optional []string
	if servicing || slices.Contains(options.Sets, Servicing) {
		if needed, err = creations(ctx, conn, in.Tenant); err != nil {
			return nil, err
		}
		joins, err := texts(ctx, conn, `SELECT format('GRANT %I TO %I', $1::text, rolname) FROM pg_roles o
			WHERE rolname = $2 AND NOT rolsuper AND NOT coalesce(pg_has_role(o.oid, to_regrole($1::text)::oid, `+maySwitch+`), false)`, in.Tenant, in.owner)
		if err != nil {
			return nil, err
		}
		needed = append(needed, joins...)
	}
	if !options.OwnerOnly {
		if optional, err = creations(ctx, conn, in.Viewer, in.Operator); err != nil {
			return nil, err
		}
		moves, strangers, err := in.moves(ctx, conn)
		if err != nil {
			return nil, err
		}
		if len(moves) > 0 { // without the roles, these people would lose their rights
			needed, optional = slices.Concat(needed, optional, moves), nil
		}
		if len(strangers) > 0 {
			notes = append(notes, "These logins had rights here through a role that other installations on this server use too, and nothing shows that they "+
				"belong to this one. For those that do, run:"+script(strangers))
		}
	}

	if err := execAll(ctx, conn, needed); postgres.HasCode(err, postgres.InsufficientPrivilege) {
		return nil, fmt.Errorf("the PostgreSQL login %q may not set up this installation's roles; have an administrator run these statements, then run `dlqctl migrate` again:%s",
			in.login, script(slices.Concat(needed, optional)))
	} else if err != nil {
		return nil, fmt.Errorf("set up the roles: %w", err)
	}
	err = execAll(ctx, conn, optional)
	if postgres.HasCode(err, postgres.InsufficientPrivilege) {
		return append(notes, "Only the owner can use the console, since this login may not create roles. To let others in, "+
			"have an administrator run these statements, then run `dlqctl migrate` again:"+script(optional)), nil
	}
	return notes, err
}

func creations(ctx context.Context, db postgres.DB, roles ...string) ([]string, error) {
	return texts(ctx, db, `SELECT format('CREATE ROLE %I NOLOGIN', name) FROM unnest($1::text[]) AS name WHERE to_regrole(name) IS NULL`, roles)
}

// grant gives the installation's roles their rights and takes away those of any other's, in one step.
func (in installation) grant(ctx context.Context, conn *pgx.Conn, options Options) error {
	return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		var people, handlers bool
		err := tx.QueryRow(ctx, `SELECT to_regrole($1) IS NOT NULL AND to_regrole($2) IS NOT NULL, to_regclass(format('%I.tenant_rights', $3::text)) IS NOT NULL`,
			in.Viewer, in.Operator, in.schema).Scan(&people, &handlers)
		if err != nil {
			return err
		}
		// A dump that was restored without its grants lets anyone attach these to a table of their own.
		statements, err := texts(ctx, tx, `SELECT format('REVOKE ALL ON FUNCTION %s FROM PUBLIC', p.oid::regprocedure)
			FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
			WHERE nspname = $1 AND prosecdef AND prorettype = 'trigger'::regtype AND proacl IS NULL AND pg_has_role(proowner, 'USAGE')`, in.schema)
		if err != nil {
			return err
		}
		usage := "GRANT USAGE ON SCHEMA " + pgx.Identifier{in.schema}.Sanitize() + " TO "
		if people && !options.OwnerOnly {
			statements = append(statements, usage+in.Viewer+", "+in.Operator, in.inPlace(peoplesGrants))
		}
		if handlers {
			missing, err := texts(ctx, tx, missingRights, in.Tenant)
			if err != nil {
				return err
			}
			statements = append(append(statements, usage+in.Tenant), missing...)
		}
		handovers, err := in.handovers(ctx, tx, handlers)
		if err != nil {
			return err
		}
		return execAll(ctx, tx, append(statements, handovers...))
	})
}

func texts(ctx context.Context, db postgres.DB, sql string, args ...any) ([]string, error) {
	rows, err := db.Query(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// execAll runs all of the statements or none.
func execAll(ctx context.Context, db postgres.DB, statements []string) error {
	if len(statements) == 0 {
		return nil
	}
	_, err := db.Exec(ctx, strings.Join(statements, ";\n"))
	return err
}

// script lays statements out for a person to paste.
func script(statements []string) string { return "\n  " + strings.Join(statements, ";\n  ") + ";" }
