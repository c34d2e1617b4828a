package migrations

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

// holdings begins a query about the schema in $1. It lists where dlqctl's roles have rights on tables, in any database of the server.
const holdings = `
	WITH holdings AS (
		SELECT DISTINCT r.oid AS role, rolname, dbid, c.oid AS relation, coalesce(nspname = $1, false) AS here
		FROM pg_shdepend JOIN pg_roles r ON r.oid = refobjid
			LEFT JOIN pg_class c ON c.oid = objid AND dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
			LEFT JOIN pg_namespace n ON n.oid = relnamespace
		WHERE classid = 'pg_class'::regclass AND deptype = 'a' AND rolname ~ '` + anyRole + `' AND NOT rolcanlogin
	)`

// formerRoles have rights here and are not this installation's: the first release's, or those of the database that this is a copy of.
func (in installation) formerRoles(ctx context.Context, db postgres.DB) ([]string, error) {
	return texts(ctx, db, holdings+`SELECT DISTINCT rolname::text FROM holdings WHERE here AND rolname <> ALL ($2) ORDER BY 1`,
		in.schema, []string{in.Tenant, in.Viewer, in.Operator})
}

// membersToMove lists a GRANT of the role $3 for the members of the former role $2, and whether each belongs to this installation.
// With no other installation in question they all do. Otherwise a login must have acted here, have been let into this database
// by name, or be unable to connect to the others. The role of a database that this is a copy of keeps its members to itself.
const membersToMove = holdings + `,
	others AS (
		SELECT DISTINCT dbid FROM holdings WHERE NOT here AND (rolname = $2 OR $4 AND NOT starts_with(rolname, '` + tenantPrefix + `'))
	)
	SELECT format('GRANT %I TO %I', $3::text, m.rolname),
		NOT EXISTS (SELECT FROM others) OR $4 AND (
			m.rolname IN (SELECT DISTINCT db_login FROM audits)
			OR m.oid IN (SELECT (aclexplode(datacl)).grantee FROM pg_database WHERE datname = current_database())
			OR NOT EXISTS (SELECT FROM others WHERE has_database_privilege(m.oid, dbid, 'CONNECT')))
	FROM pg_roles m, pg_roles former
	WHERE former.rolname = $2 AND m.oid <> former.oid AND NOT m.rolsuper AND m.rolname <> $5 AND pg_has_role(m.oid, former.oid, 'USAGE')
		AND NOT coalesce(pg_has_role(m.oid, to_regrole($3::text)::oid, 'USAGE'), false)
		AND CASE WHEN EXISTS (SELECT FROM others) THEN m.rolcanlogin AND has_database_privilege(m.oid, current_database(), 'CONNECT')
			ELSE m.oid IN (SELECT member FROM pg_auth_members WHERE roleid = former.oid) END
	ORDER BY 1`

// moves returns the statements that keep this installation's people in their roles, and those for people who may be another's.
func (in installation) moves(ctx context.Context, db postgres.DB) (ours, strangers []string, err error) {
	former, err := in.formerRoles(ctx, db)
	if err != nil {
		return nil, nil, err
	}
	for _, role := range former {
		if in.successor(role) == in.Tenant {
			continue
		}
		rows, err := db.Query(ctx, membersToMove, in.schema, role, in.successor(role), role == viewerPrefix || role == operatorPrefix, in.owner)
		if err != nil {
			return nil, nil, err
		}
		var statement string
		var belongs bool
		_, err = pgx.ForEachRow(rows, []any{&statement, &belongs}, func() error {
			if belongs {
				ours = append(ours, statement)
			} else {
				strangers = append(strangers, statement)
			}
			return nil
		})
		if err != nil {
			return nil, nil, fmt.Errorf("list the members of %s: %w", role, err)
		}
	}
	return ours, strangers, nil
}

// handovers returns the statements that pass the former roles' rights to their successors, with any that the owner added by hand.
func (in installation) handovers(ctx context.Context, db postgres.DB, handlersToo bool) (statements []string, err error) {
	former, err := in.formerRoles(ctx, db)
	if err != nil {
		return nil, err
	}
	for _, role := range former {
		if in.successor(role) == in.Tenant && !handlersToo { // only the console was upgraded, and the old pods still need it
			continue
		}
		more, err := texts(ctx, db, holdings+`,
			held AS (SELECT role, relation, relacl FROM holdings JOIN pg_class c ON c.oid = relation WHERE here AND rolname = $2 AND pg_has_role(relowner, 'USAGE'))
			SELECT format('GRANT %s %s ON %s TO %I', privilege_type, '(' || quote_ident(attname) || ')', relation::regclass, $3::text)
			FROM held, LATERAL (SELECT NULL::name, relacl UNION ALL SELECT attname, attacl FROM pg_attribute WHERE attrelid = relation AND NOT attisdropped) AS acls (attname, acl), aclexplode(acl)
			WHERE grantee = role AND to_regrole($3::text) IS NOT NULL
			UNION ALL SELECT format('REVOKE ALL ON %s FROM %I CASCADE', relation::regclass, $2) FROM held
			UNION ALL SELECT format('REVOKE ALL ON SCHEMA %I FROM %I', $1, $2)`, in.schema, role, in.successor(role))
		if err != nil {
			return nil, err
		}
		statements = append(statements, more...)
	}
	return statements, nil
}

// leaveSharedRole takes the owner out of the first release's tenant role, which opens the installations that are not upgraded yet.
// It stays while it owns one of those, whose handlers need the role.
func (in installation) leaveSharedRole(ctx context.Context, db postgres.DB) (notes []string, err error) {
	const membership = holdings + `
		SELECT format('REVOKE %I FROM %I', shared.rolname, o.rolname) FROM pg_roles o, pg_roles shared
		WHERE o.rolname = $2 AND shared.rolname = '` + tenantPrefix + `' AND NOT o.rolsuper
			AND EXISTS (SELECT FROM pg_auth_members WHERE roleid = shared.oid AND member = o.oid)
			AND EXISTS (SELECT FROM holdings WHERE role = shared.oid)
			AND NOT EXISTS (SELECT FROM pg_shdepend owned JOIN pg_shdepend used USING (dbid, classid, objid)
				WHERE owned.deptype = 'o' AND pg_has_role(o.oid, owned.refobjid, 'USAGE') AND used.refobjid = shared.oid)`
	revoke, err := texts(ctx, db, membership, in.schema, in.owner)
	if err != nil || len(revoke) == 0 {
		return nil, err
	}
	if err := execAll(ctx, db, revoke); err != nil && !postgres.HasCode(err, postgres.InsufficientPrivilege) {
		return nil, err
	}
	// PostgreSQL only warns when the membership was another's to give.
	if revoke, err = texts(ctx, db, membership, in.schema, in.owner); err != nil || len(revoke) == 0 {
		return nil, err
	}
	return []string{"The owner can still reach installations on this server that are not upgraded. Upgrade them, or have an administrator run:" +
		script([]string{revoke[0] + " CASCADE"})}, nil
}
