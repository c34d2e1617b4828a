package testenv

import (
	"cmp"
	"context"
	"net/http"
	"net/url"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/migrations"
)

// awkwardPassword has the characters that need escaping in a URL.
const awkwardPassword = "hunter2 @:/?#%,$é"

// BrokerLogin makes a user of the vhost, with management tags and permission patterns, and returns its URL.
// It may declare what it may write to.
func (b *Broker) BrokerLogin(tags, write, read string) string {
	b.t.Helper()
	return b.BrokerLoginWith(tags, write, write, read)
}

// BrokerLoginWith is BrokerLogin with a configure pattern of its own.
func (b *Broker) BrokerLoginWith(tags, configure, write, read string) string {
	b.t.Helper()
	name, ctx := tempenv.Name("user"), context.Background()
	Must(b.t, b.Management.Do(ctx, http.MethodPut, broker.Path("users", name), map[string]string{"password": awkwardPassword, "tags": tags}, nil))
	b.t.Cleanup(func() { Must(b.t, b.Management.Do(ctx, http.MethodDelete, broker.Path("users", name), nil, nil)) })
	permissions := map[string]string{"configure": configure, "write": write, "read": read}
	Must(b.t, b.Management.Do(ctx, http.MethodPut, broker.Path("permissions", b.Vhost, name), permissions, nil))
	return WithLogin(b.RabbitMQURL, name, awkwardPassword)
}

// DatabaseLogin makes a login that is a member of the roles, and returns its URL.
// dlqctl_viewer and dlqctl_operator stand for this database's own.
func (d *Database) DatabaseLogin(roles ...string) string {
	d.t.Helper()
	name := tempenv.Name("login")
	d.Exec("CREATE ROLE " + name + " LOGIN PASSWORD '" + awkwardPassword + "'")
	d.t.Cleanup(func() { d.Exec("DROP OWNED BY " + name + "; DROP ROLE " + name) })
	for _, role := range roles {
		own := map[string]string{"dlqctl_viewer": d.Roles().Viewer, "dlqctl_operator": d.Roles().Operator}
		d.Exec("GRANT " + cmp.Or(own[role], role) + " TO " + name)
	}
	return WithLogin(d.DatabaseURL, name, awkwardPassword)
}

// Roles names the database's roles.
func (d *Database) Roles() migrations.Roles {
	d.t.Helper()
	roles, err := migrations.RolesOf(context.Background(), d.Pool)
	Must(d.t, err)
	return roles
}

// SharedRoles makes the roles that the first release gave every installation on a server, which its dumps grant to.
func (d *Database) SharedRoles() {
	d.t.Helper()
	for _, role := range []string{"dlqctl_tenant", "dlqctl_viewer", "dlqctl_operator"} {
		d.Exec("DO $$ BEGIN CREATE ROLE " + role + "; EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL; END $$")
	}
}

// WithLogin puts another user and password into a server's URL.
func WithLogin(serverURL, user, password string) string {
	parsed, err := url.Parse(serverURL)
	if err != nil {
		panic("testenv: the server's URL does not parse")
	}
	parsed.User = url.UserPassword(user, password)
	return parsed.String()
}
