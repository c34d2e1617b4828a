package migrations_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

func TestSeveralAtOnceApplyEachMigrationOnce(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t)
	applied := make([][]string, 4)
	var pods errgroup.Group
	for i := range applied {
		pods.Go(func() error {
			pool, err := postgres.Connect(t.Context(), db.DatabaseURL, 1)
			if err != nil {
				return err
			}
			defer pool.Close()
			applied[i], err = migrations.Apply(t.Context(), pool, migrations.Console, migrations.Servicing)
			return err
		})
	}
	testenv.Must(t, pods.Wait())
	want, err := filepath.Glob("*/*.sql")
	if got := slices.Concat(applied...); err != nil || !slices.Equal(got, want) {
		t.Errorf("applied %q, want %q: %v", got, want, err)
	}
	testenv.Must(t, migrations.Require(t.Context(), db.Pool, migrations.Console))
	testenv.Must(t, migrations.Require(t.Context(), db.Pool, migrations.Servicing))
}

func TestWhatIsMissingComesWithTheCommandToRun(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t)
	expect := func(err error, says string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
	stranger, err := postgres.Connect(t.Context(), db.DatabaseLogin(), 1)
	testenv.Must(t, err)
	defer stranger.Close()
	expect(migrations.Require(t.Context(), db.Pool, migrations.Console), "no console tables yet; run `dlqctl migrate`")
	_, err = migrations.Apply(t.Context(), stranger, migrations.Console)
	expect(err, "a login that owns the database")

	_, err = migrations.Apply(t.Context(), db.Pool, migrations.Console)
	testenv.Must(t, err)
	expect(migrations.Require(t.Context(), db.Pool, migrations.Servicing), "no servicing tables yet")
	expect(migrations.Require(t.Context(), stranger, migrations.Console), "GRANT dlqctl_viewer")
	db.Exec("DELETE FROM dlqctl_console_migrations WHERE version_id > 1")
	expect(migrations.Require(t.Context(), db.Pool, migrations.Console), "at version 1")
}
