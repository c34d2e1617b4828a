package migrations_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

var everything = migrations.Options{Sets: []migrations.Set{migrations.Console, migrations.Servicing}}

// server is one of the test's own, since roles belong to the whole of it.
type server struct {
	*testenv.Database
	t *testing.T
}

// own makes a database and its owner, who share a name.
func (s server) own(name, options string) *testenv.Database {
	s.AddLogin(name, options)
	s.Exec("CREATE DATABASE " + name + " OWNER " + name)
	return s.As(name, name)
}

// released makes a database as the first release left it.
func (s server) released(name, options string) *testenv.Database {
	db := s.own(name, options)
	s.SharedRoles()
	s.Exec("GRANT dlqctl_tenant TO " + name)
	dump, err := os.ReadFile("../cmd/testdata/stored/1/database.sql")
	testenv.Must(s.t, err)
	db.Exec(string(dump))
	db.Pool.Reset() // the dump empties the search path
	return db
}

func (s server) migrate(db *testenv.Database) (notes string) {
	s.t.Helper()
	report, err := migrations.Migrate(s.t.Context(), db.Pool, everything)
	testenv.Must(s.t, err)
	return strings.Join(report.Notes, "\n")
}

// obey runs the statements in a message, as an administrator would.
func (s server) obey(message string) {
	s.t.Helper()
	statements := regexp.MustCompile(`(?m)^  .*;$`).FindAllString(message, -1)
	if len(statements) == 0 {
		s.t.Fatalf("no statements in: %s", message)
	}
	s.Exec(strings.Join(statements, ""))
}

// expect checks what a login can do in a database: directly, or as any role that it may take on.
func (s server) expect(login, database, want string) {
	s.t.Helper()
	db := s.As(login, database)
	defer db.Pool.Close()
	var roles []string
	testenv.Must(s.t, db.Pool.QueryRow(s.t.Context(), `SELECT array_agg(rolname) FROM pg_roles WHERE pg_has_role(oid, 'MEMBER')`).Scan(&roles))
	var can []string
	for _, try := range [][2]string{
		{"look", "SELECT FROM triage_messages"}, {"act", "DELETE FROM triage_items WHERE false"}, {"ledger", "SELECT FROM ledger_entries"},
	} {
		for _, role := range roles {
			if _, err := db.Pool.Exec(s.t.Context(), "SET LOCAL ROLE "+role+"; "+try[1]); err == nil {
				can = append(can, try[0])
				break
			}
		}
	}
	if got := strings.Join(can, " "); got != want {
		s.t.Errorf("in %s, %s can %q, want %q", database, login, got, want)
	}
}

// expectBound checks that handlers see the one tenant's payments of a released database, and only as that tenant.
func (s server) expectBound(db *testenv.Database) {
	s.t.Helper()
	role, err := migrations.TenantRole(s.t.Context(), db.Pool)
	testenv.Must(s.t, err)
	for tenant, want := range map[string]bool{"acme": true, "rival": false} {
		for _, table := range []string{"ledger_entries", "audits", "borrower_contacts"} {
			tx, err := db.Pool.Begin(s.t.Context())
			testenv.Must(s.t, err)
			_, err = tx.Exec(s.t.Context(), "SELECT set_config('role', $1, true), set_config('dlqctl.tenant', $2, true)", role, tenant)
			testenv.Must(s.t, err)
			var sees bool
			testenv.Must(s.t, tx.QueryRow(s.t.Context(), "SELECT EXISTS (SELECT FROM "+table+")").Scan(&sees))
			if testenv.Must(s.t, tx.Rollback(s.t.Context())); sees != want {
				s.t.Errorf("%s sees rows of %s: %t", tenant, table, sees)
			}
		}
	}
}

func TestNewInstallationsOnOneServerCannotReachEachOther(t *testing.T) {
	t.Parallel()
	s := server{testenv.StartPostgres(t), t}
	s.migrate(s.own("first", "CREATEROLE"))
	s.migrate(s.own("second", "CREATEROLE"))

	plain := s.own("plain", "")
	_, err := migrations.Migrate(t.Context(), plain.Pool, everything)
	if err == nil || plain.Count("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'") > 0 {
		t.Fatalf("an owner who may not create roles got %v", err)
	}
	s.obey(err.Error())
	s.migrate(plain)
	s.AddLogin("viewer", "IN ROLE "+plain.Roles().Viewer)
	s.AddLogin("operator", "IN ROLE "+plain.Roles().Operator)
	for login, rights := range map[string]string{"plain": "look act ledger", "viewer": "look", "operator": "look act"} {
		s.expect(login, "plain", rights)
		s.expect(login, "first", "")
	}
	s.expect("first", "second", "")
	s.expect("second", "first", "")
	if n := s.Count("SELECT count(*) FROM pg_roles WHERE rolname IN ('dlqctl_tenant', 'dlqctl_viewer', 'dlqctl_operator')"); n > 0 {
		t.Errorf("%d shared roles were made", n)
	}

	// The console needs no role, and says how to get them.
	report, err := migrations.Migrate(t.Context(), s.own("console", "").Pool, migrations.Options{Sets: []migrations.Set{migrations.Console}})
	testenv.Must(t, err)
	s.obey(strings.Join(report.Notes, "\n"))

	// A copy comes with the grants of its original.
	plain.Pool.Close()
	s.Exec("CREATE DATABASE staging TEMPLATE plain")
	s.migrate(s.As("", "staging"))
	s.expect("operator", "staging", "")
	s.expect("operator", "plain", "look act")
}

func TestAnUpgradeKeepsEachLoginsRightsWhereItBelongs(t *testing.T) {
	t.Parallel()
	s := server{testenv.StartPostgres(t), t}

	// Alone on its server, with an owner who may not create roles and a grant made by hand.
	only := s.released("lone", "")
	s.Exec("CREATE ROLE team IN ROLE dlqctl_viewer")
	s.AddLogin("member", "IN ROLE team")
	s.AddLogin("early", "IN ROLE dlqctl_operator")
	only.Exec("GRANT SELECT ON ledger_entries TO dlqctl_operator")
	_, err := migrations.Migrate(t.Context(), only.Pool, everything)
	if err == nil {
		t.Fatal("no administrator was asked for")
	}
	s.expect("early", "lone", "look act ledger")
	s.obey(err.Error())
	s.migrate(only)
	s.expect("member", "lone", "look")
	s.expect("early", "lone", "look act ledger")
	s.expectBound(only)

	a, b := s.released("a", "CREATEROLE"), s.released("b", "CREATEROLE")
	for _, login := range []string{"of_a", "of_b"} {
		s.AddLogin(login, "IN ROLE dlqctl_operator")
		s.As(login, login[3:]).Exec("INSERT INTO audits (actor, action, target_type, target_id) VALUES ('', 'redrive', '', '')")
	}
	s.AddLogin("invited", "IN ROLE dlqctl_viewer")
	s.AddLogin("unknown", "IN ROLE dlqctl_viewer")
	s.Exec("GRANT CONNECT ON DATABASE a TO invited")
	s.expect("a", "b", "ledger") // the fault

	_, err = migrations.Apply(t.Context(), b.Pool, migrations.Console)
	testenv.Must(t, err)
	b.Exec("SET LOCAL ROLE dlqctl_tenant; SELECT FROM ledger_entries") // its old pods go on

	notes := s.migrate(a)
	if !strings.Contains(notes, "GRANT "+a.Roles().Viewer+" TO unknown;") {
		t.Errorf("the notes are %q", notes)
	}
	if _, leave, needed := strings.Cut(notes, "The owner can still"); needed { // from PostgreSQL 16
		s.obey(leave)
	}
	s.expect("a", "b", "")
	s.expect("b", "a", "")
	s.expect("of_b", "b", "look act")
	s.migrate(b)
	s.migrate(only)
	for _, c := range [][3]string{
		{"of_a", "a", "look act"}, {"of_b", "b", "look act"}, {"invited", "a", "look"}, {"of_a", "b", ""}, {"of_b", "a", ""},
		{"invited", "b", ""}, {"unknown", "a", ""}, {"early", "a", ""}, {"of_a", "lone", ""}, {"lone", "a", ""}, {"b", "lone", ""},
	} {
		s.expect(c[0], c[1], c[2])
	}
	s.expectBound(a)
	if n := s.Count("SELECT count(*) FROM pg_shdepend WHERE refobjid IN ('dlqctl_tenant'::regrole, 'dlqctl_viewer'::regrole, 'dlqctl_operator'::regrole) AND dbid <> 0"); n > 0 {
		t.Errorf("the shared roles keep %d rights", n)
	}

	// A new name gives new roles, and the members follow.
	s.Exec("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = 'b'")
	s.Exec("ALTER DATABASE b RENAME TO c")
	s.migrate(s.As("b", "c"))
	s.expect("of_b", "c", "look act")
}
