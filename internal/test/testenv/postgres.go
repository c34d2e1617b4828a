package testenv

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

// StartPostgres starts a server of the test's own, which has no role yet. The Database is that of its superuser.
func StartPostgres(t testing.TB) *Database {
	t.Helper()
	folder, err := os.MkdirTemp("", "dlqctl-postgres") // the server runs as another user, who may not enter t.TempDir
	Must(t, err)
	server := &PrivateBroker{t: t}
	t.Cleanup(func() { server.script(nil, "stop", folder) })
	server.script(nil, "start-database", folder)
	addresses, err := os.ReadFile(filepath.Join(folder, "env"))
	Must(t, err)
	return Connect(t, regexp.MustCompile(`postgres://.*`).FindString(string(addresses)))
}

// Connect opens a database that exists, until the test ends.
func Connect(t testing.TB, databaseURL string) *Database {
	t.Helper()
	pool, err := postgres.Connect(t.Context(), databaseURL, 4)
	Must(t, err)
	t.Cleanup(pool.Close)
	return &Database{DatabaseURL: databaseURL, Pool: pool, t: t}
}

// AddLogin makes a login on a server from StartPostgres. Its password is its name.
func (d *Database) AddLogin(name, options string) {
	d.t.Helper()
	d.Exec(fmt.Sprintf("CREATE ROLE %s LOGIN PASSWORD '%[1]s' %s", name, options))
}

// As connects to a database of the same server with a login from AddLogin, or without one as the same user.
func (d *Database) As(login, database string) *Database {
	d.t.Helper()
	address, err := url.Parse(d.DatabaseURL)
	Must(d.t, err)
	if address.Path = "/" + database; login != "" {
		address.User = url.UserPassword(login, login)
	}
	return Connect(d.t, address.String())
}
