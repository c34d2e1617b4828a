package audit_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

func write(t *testing.T, db *testenv.Database, entries ...audit.Entry) {
	t.Helper()
	for _, entry := range entries {
		testenv.Must(t, audit.Write(t.Context(), db.Pool, entry))
	}
}

func verify(t *testing.T, db *testenv.Database) audit.Verdict {
	t.Helper()
	verdict, err := audit.Verify(t.Context(), db.Pool)
	testenv.Must(t, err)
	return verdict
}

func TestVerifyFindsWhatWasChangedRemovedOrCutOff(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t, migrations.Console)
	write(t, db, slices.Repeat([]audit.Entry{{Actor: "oncall", New: "x"}}, 4)...)
	db.Exec(`ALTER TABLE audits DISABLE TRIGGER USER; ALTER TABLE audit_heads DISABLE TRIGGER USER;
		CREATE TABLE kept AS TABLE audits; CREATE TABLE kept_heads AS TABLE audit_heads`)
	tamperings := map[string]string{
		"UPDATE audits SET at = at + interval '1 microsecond' WHERE id = 2": "entry 2 was changed",
		"UPDATE audits SET changes = '{}' WHERE id = 2":                     "entry 2 was changed",
		"UPDATE audits SET record_hash = 'x' WHERE id = 2":                  "entry 3 does not follow entry 2",
		"DELETE FROM audits WHERE id = 1":                                   "1 removed before entry 2",
		"DELETE FROM audits WHERE id IN (2, 3)":                             "2 removed before entry 4",
		"DELETE FROM audits WHERE id = 4":                                   "1 cut off its end",
		"TRUNCATE audits":                                                   "4 cut off its end",
		"TRUNCATE audits; DELETE FROM audit_heads WHERE length > 0":         "heads were removed",
	}
	for column := range strings.FieldsSeq("tenant_id actor os_user host db_login action target_type target_id loan_id reason correlation_id") {
		tamperings["UPDATE audits SET "+column+" = 'other' WHERE id = 4"] = "entry 4 was changed"
	}
	for sql, says := range tamperings {
		if verdict := verify(t, db); !verdict.Intact || verdict.Entries != 4 {
			t.Fatalf("untouched: %+v", verdict)
		}
		db.Exec(sql)
		if verdict := verify(t, db); verdict.Intact || !strings.Contains(strings.Join(verdict.Problems, "\n"), says) {
			t.Errorf("%s: %+v", sql, verdict)
		}
		db.Exec(`DELETE FROM audits; DELETE FROM audit_heads;
			INSERT INTO audits OVERRIDING SYSTEM VALUE TABLE kept; INSERT INTO audit_heads TABLE kept_heads`)
	}
}

func TestTheDatabaseRefusesChangesEvenFromItsOwner(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t, migrations.Console)
	write(t, db, audit.Entry{Actor: "oncall"})
	for _, sql := range []string{
		"UPDATE audits SET reason = 'x'", "DELETE FROM audits", "TRUNCATE audits CASCADE",
		"UPDATE audit_heads SET length = 0", "DELETE FROM audit_heads", "TRUNCATE audit_heads",
	} {
		if _, err := db.Pool.Exec(t.Context(), sql); err == nil || !strings.Contains(err.Error(), "append-only") {
			t.Errorf("%s: %v", sql, err)
		}
	}
	viewer, err := postgres.Connect(t.Context(), db.DatabaseLogin("dlqctl_viewer"), 1)
	testenv.Must(t, err)
	defer viewer.Close()
	if err := audit.Write(t.Context(), viewer, audit.Entry{}); !postgres.HasCode(err, postgres.InsufficientPrivilege) {
		t.Errorf("a viewer wrote an entry: %v", err)
	}
	if verdict, err := audit.Verify(t.Context(), viewer); err != nil || !verdict.Intact || verdict.Entries != 1 {
		t.Errorf("a viewer sees %+v, %v", verdict, err)
	}
}

func TestConcurrentWritersNeitherWaitNorBreakAChain(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t, migrations.Console)
	held, err := db.Pool.Begin(t.Context())
	testenv.Must(t, err)
	testenv.Must(t, audit.Write(t.Context(), held, audit.Entry{Actor: "rolled back"}))

	var writers errgroup.Group
	for i := range 6 {
		writers.Go(func() (err error) {
			for n := 0; n < 25 && err == nil; n++ {
				err = pgx.BeginFunc(t.Context(), db.Pool, func(tx pgx.Tx) error { return audit.Write(t.Context(), tx, audit.Entry{Actor: fmt.Sprint(i)}) })
			}
			return err
		})
	}
	if during := verify(t, db); !during.Intact {
		t.Errorf("while writing: %+v", during)
	}
	testenv.Must(t, writers.Wait())
	testenv.Must(t, held.Rollback(t.Context()))
	write(t, db, audit.Entry{Actor: "last"})
	if verdict := verify(t, db); !verdict.Intact || verdict.Entries != 151 || verdict.Chains < 2 {
		t.Errorf("verdict = %+v", verdict)
	}
}

func TestListPicksEntriesNewestFirstWhateverTheirText(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t, migrations.Console)
	write(t, db,
		audit.Entry{Actor: "ann", OSUser: "ann", Action: "redrive", TargetID: "q", Reason: "100% \x00\xff sure", New: "\x00"},
		audit.Entry{Actor: "ann", Action: "redrive.finished"},
		audit.Entry{Actor: "serve", Action: "redriven"})
	for _, c := range []struct {
		query audit.Query
		want  []int64
	}{
		{audit.Query{}, []int64{3, 2, 1}}, {audit.Query{Limit: 1, Before: 3}, []int64{2}},
		{audit.Query{Action: "redrive"}, []int64{2, 1}}, {audit.Query{Actor: "serve"}, []int64{3}}, {audit.Query{TargetID: "q"}, []int64{1}},
		{audit.Query{Search: "%"}, []int64{1}}, {audit.Query{Search: "\x00"}, []int64{1}}, {audit.Query{OperatorsOnly: true}, []int64{1}},
		{audit.Query{Since: time.Now().Add(time.Hour)}, nil},
	} {
		if c.query.Limit == 0 {
			c.query.Limit = 10
		}
		records, err := audit.List(t.Context(), db.Pool, c.query)
		var got []int64
		for _, record := range records {
			got = append(got, record.ID)
		}
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%+v gives %v, %v", c.query, got, err)
		}
	}
	if verdict := verify(t, db); !verdict.Intact {
		t.Errorf("verdict = %+v", verdict)
	}
}
