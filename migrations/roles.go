package migrations

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

// The first release used these names as they are, for every installation on a server. Now they begin each installation's own.
const (
	tenantPrefix   = "dlqctl_tenant"
	viewerPrefix   = "dlqctl_viewer"
	operatorPrefix = "dlqctl_operator"

	// anyRole matches the roles of every installation and release.
	anyRole = `^dlqctl_(tenant|viewer|operator)(_[a-z0-9_]*_[0-9a-f]{8})?$`
)

// Roles are the PostgreSQL roles of one installation. Roles belong to the whole server, so their names say whose they are.
type Roles struct {
	// Tenant is what handlers run as.
	Tenant string
	// Viewer may look at dead letters, and Operator may also act.
	Viewer, Operator string
}

// installation is a schema with dlqctl's tables, or about to have them.
type installation struct {
	database, schema, owner, login string
	// mayGrant is whether the login has the owner's rights.
	mayGrant bool
	Roles
}

// RolesOf names the roles of the installation that db reaches, whether or not they exist.
func RolesOf(ctx context.Context, db postgres.DB) (Roles, error) {
	in, err := locate(ctx, db, `(SELECT relnamespace FROM pg_class WHERE oid = to_regclass('audits'))`)
	return in.Roles, err
}

// locate finds the installation in the schema whose oid the expression gives, or else in the schema where new tables land.
func locate(ctx context.Context, db postgres.DB, schemaOID string) (in installation, err error) {
	err = db.QueryRow(ctx, `
		SELECT current_database(), nspname, coalesce(pg_get_userbyid(relowner), current_user), current_user, coalesce(pg_has_role(relowner, 'USAGE'), true)
		FROM pg_namespace n LEFT JOIN pg_class ON relnamespace = n.oid AND relname = 'audits'
		WHERE n.oid = coalesce(`+schemaOID+`, (SELECT oid FROM pg_namespace WHERE nspname = current_schema()))`,
	).Scan(&in.database, &in.schema, &in.owner, &in.login, &in.mayGrant)
	if errors.Is(err, pgx.ErrNoRows) {
		return in, errors.New("this PostgreSQL login may use no schema of its search_path; create the schema, or correct DATABASE_URL")
	}
	// Only the owner takes on the tenant role, so its schemas can share one. A drill's schema then needs no new role.
	in.Roles = Roles{
		Tenant:   roleName(tenantPrefix, in.database, in.owner),
		Viewer:   roleName(viewerPrefix, in.database, in.schema),
		Operator: roleName(operatorPrefix, in.database, in.schema),
	}
	return in, err
}

// roleName needs no quoting and fits PostgreSQL's 63 bytes. The hash keeps apart what the readable part does not.
func roleName(prefix, database, within string) string {
	readable := regexp.MustCompile(`[^a-z0-9]`).ReplaceAllString(strings.ToLower(database), "_")
	hash := sha256.Sum256([]byte(database + "\x00" + within))
	return fmt.Sprintf("%s_%.32s_%x", prefix, readable, hash[:4])
}

// inPlace puts these names into SQL that is written with the bare prefixes.
func (r Roles) inPlace(sql string) string {
	return strings.NewReplacer(tenantPrefix, r.Tenant, viewerPrefix, r.Viewer, operatorPrefix, r.Operator).Replace(sql)
}

// successor is the role that takes the place of one that matches anyRole.
func (r Roles) successor(role string) string {
	switch {
	case strings.HasPrefix(role, tenantPrefix):
		return r.Tenant
	case strings.HasPrefix(role, viewerPrefix):
		return r.Viewer
	}
	return r.Operator
}

// maySwitch is the privilege that SET ROLE needs. From PostgreSQL 16, a member may not always switch.
const maySwitch = `CASE WHEN current_setting('server_version_num')::int >= 160000 THEN 'SET' ELSE 'MEMBER' END`

// missingRights lists the GRANT statements that the tenant role in $1 still needs.
const missingRights = `
	SELECT format('GRANT %s %s ON %s TO %I', privilege, '(' || quote_ident(attname) || ')', c.oid::regclass, $1::text)
	FROM tenant_rights JOIN pg_class c ON c.oid = to_regclass(quote_ident(relation))
		LEFT JOIN pg_attribute ON attrelid = c.oid AND attname = column_name
	WHERE CASE WHEN column_name = '' THEN NOT has_table_privilege($1::text::name, c.oid, privilege)
		ELSE NOT has_column_privilege($1::text::name, c.oid, attnum, privilege) END`

// TenantRole returns the role that handlers run as, or an error with the remedy when this login could not work as that role.
func TenantRole(ctx context.Context, db postgres.DB) (string, error) {
	roles, err := RolesOf(ctx, db)
	if err != nil {
		return "", err
	}
	var usable bool
	err = db.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_roles r WHERE rolname = $1::text AND pg_has_role(r.oid, `+maySwitch+`)
		AND has_schema_privilege(r.oid, (SELECT relnamespace FROM pg_class WHERE oid = 'tenant_rights'::regclass), 'USAGE'))`, roles.Tenant).Scan(&usable)
	if err == nil && usable {
		err = db.QueryRow(ctx, `SELECT NOT EXISTS (`+missingRights+`)`, roles.Tenant).Scan(&usable)
	}
	if postgres.HasCode(err, postgres.UndefinedTable) || postgres.HasCode(err, postgres.InsufficientPrivilege) || err == nil && !usable {
		return "", fmt.Errorf("handlers cannot work as the role %s, which is missing or lacks rights, as after a restore; "+
			"run `dlqctl migrate`, and give serve the login that owns the tables", roles.Tenant)
	}
	return roles.Tenant, err
}
