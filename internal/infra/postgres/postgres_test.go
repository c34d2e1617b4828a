package postgres_test

import (
	"context"
	"encoding/json"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func expectError(t *testing.T, err error, says string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v, want %q and no password", err, says)
	}
}

func TestABadURLIsRefusedWithoutShowingThePassword(t *testing.T) {
	for _, url := range []string{
		" ", "hunter2", "mysql://u:hunter2@host/db", "postgres://u:hunter2%zz@host/db", "postgres://u:1/hunter2@host/db",
		"postgres://u:hunter2@host/db?sslmode=no", "postgres://u:p@ss/hunter2@host/db", "postgres://u:1#hunter2@host/db",
	} {
		config, err := postgres.ParseConfig(url, 1)
		if err == nil && config.ConnConfig.Password == "1#hunter2" {
			continue // read as it was meant
		}
		expectError(t, err, "DATABASE_URL")
	}
}

func TestAFailedLoginSaysWhichPartIsWrong(t *testing.T) {
	t.Parallel()
	login := testenv.NewDatabase(t).DatabaseLogin()
	relay, err := proxy.Start(login)
	testenv.Must(t, err)
	defer relay.Close()
	relay.Cut()
	for url, says := range map[string]string{
		testenv.WithLogin(login, "nobody", "hunter2"): "refused the login", strings.Replace(login, "/test_", "/none_", 1): "has no database",
		relay.URL: "cannot reach PostgreSQL",
	} {
		_, err := postgres.Connect(t.Context(), url, 1)
		expectError(t, err, says)
	}
}

func TestCommitsAreSynchronousAndAnOutageIsToldFromABadStatement(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t)
	db.Exec("ALTER DATABASE " + db.Pool.Config().ConnConfig.Database + " SET synchronous_commit = off")
	relay, err := proxy.Start(db.DatabaseURL)
	testenv.Must(t, err)
	defer relay.Close()
	pool, err := postgres.Connect(t.Context(), relay.URL, 1)
	testenv.Must(t, err)
	defer pool.Close()

	var setting string
	if err := pool.QueryRow(t.Context(), "SHOW synchronous_commit").Scan(&setting); setting != "on" {
		t.Errorf("synchronous_commit is %q: %v", setting, err)
	}
	expect := func(sql string, unavailable bool) {
		t.Helper()
		if _, err := pool.Exec(t.Context(), sql); err == nil || postgres.Unavailable(err) != unavailable {
			t.Errorf("%s gives %v, want unavailable = %v", sql, err, unavailable)
		}
	}
	expect("SELECT * FROM missing", false)
	expect("SELECT 1/0", false)
	expect("SELECT pg_terminate_backend(pg_backend_pid())", true)
	testenv.Must(t, pool.Ping(t.Context()))
	relay.Cut()
	expect("SELECT 'on the connection that was cut'", true)
	expect("SELECT 'on a new one'", true)
}

func TestAnyBytesFitTextAndJSONB(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t)
	pieces := rapid.SliceOf(rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"\x00", `\`, `\u0000`, "u0000"})))
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(pieces.Draw(t, "pieces"), "") + "\xff"
		encoded, _ := json.Marshal(text)
		var same bool
		err := db.Pool.QueryRow(context.Background(), `SELECT $1::text = $2::jsonb #>> '{}'`, postgres.Text(text), postgres.JSON(encoded)).Scan(&same)
		if err != nil || !same {
			t.Fatalf("text and jsonb differ: %v", err)
		}
	})
}
