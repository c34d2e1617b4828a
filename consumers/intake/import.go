package intake

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/intakedb"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/tape"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

const maxTapeBytes, rowsPerBatch = 64 << 20, 500

type importCommand struct {
	Key string `json:"key"`
	tape.Options
}

// importTape works on a copy, since it reads the tape twice and the store's may change in between.
func (w *worker) importTape(ctx context.Context, m *consumers.Message[importCommand]) error {
	copied, err := os.CreateTemp("", "dlqctl-tape-")
	if err != nil {
		return err
	}
	_ = os.Remove(copied.Name()) // so that a crash leaves no borrower's data behind, where the system allows that
	defer func() { _, _ = copied.Close(), os.Remove(copied.Name()) }()
	hash := sha256.New()
	if err := w.fetch(ctx, m.TenantID, m.Data.Key, maxTapeBytes, io.MultiWriter(copied, hash)); err != nil {
		return err
	}
	opened, err := tape.Open(copied, m.Data.Options)
	if disk := (*fs.PathError)(nil); errors.As(err, &disk) {
		return err
	} else if err != nil {
		return errtype.Permanentf("bad_tape", "the tape %q is refused, and nothing was loaded: %w", m.Data.Key, err)
	}

	run := importRun{id: m.MessageID, key: m.Data.Key, sha256: hex.EncodeToString(hash.Sum(nil)), ignored: opened.Ignored}
	for i, heading := range run.ignored {
		run.ignored[i] = postgres.Text(heading)
	}
	var batch []tape.Row
	err = opened.Rows(func(row tape.Row) error {
		if batch = append(batch, row); len(batch) < rowsPerBatch {
			return nil
		}
		defer func() { batch = batch[:0] }()
		return m.Write(ctx, func(ctx context.Context, tx *consumers.Tx) error { return run.load(ctx, tx, batch) })
	})
	if err != nil {
		return err
	}
	return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		if err := run.load(ctx, tx, batch); err != nil {
			return err
		}
		return run.finish(ctx, tx)
	})
}

type importRun struct {
	id, key, sha256 string
	ignored         []string
}

// load stores the rows that no earlier attempt has.
func (r importRun) load(ctx context.Context, tx *consumers.Tx, rows []tape.Row) error {
	tenant, later := tx.TenantID(), intakedb.New(tx.Later())
	if err := later.StartImport(ctx, intakedb.StartImportParams{TenantID: tenant, ID: r.id, Key: r.key, Sha256: r.sha256, IgnoredColumns: r.ignored}); err != nil {
		return err
	}
	progress, err := intakedb.New(tx).LockImport(ctx, intakedb.LockImportParams{TenantID: tenant, ID: r.id})
	if err != nil {
		return err
	} else if progress.Sha256 != r.sha256 {
		return errtype.Permanentf("tape_changed", "the tape %q changed after part of it was loaded; send a new import for it", r.key)
	}
	rows = slices.DeleteFunc(slices.Clone(rows), func(row tape.Row) bool { return row.Line <= int(progress.ThroughLine) })
	if len(rows) == 0 {
		return nil
	}
	stored, err := intakedb.New(tx).LoadCandidates(ctx, candidates(tenant, r.id, rows))
	if err != nil {
		return err
	}
	problems, listed := intakedb.AddImportErrorsParams{TenantID: tenant, ImportID: r.id}, intakedb.ListDocumentsParams{TenantID: tenant, Loaded: stored}
	unmatched := slices.Clone(stored)
	for _, row := range rows {
		at := slices.Index(unmatched, row.Loan.ID)
		if at < 0 {
			problems.Lines = append(problems.Lines, int32(row.Line))
			problems.Reasons = append(problems.Reasons, cmp.Or(row.Problem, "loan_id is that of an earlier row, or of a loan that is boarded"))
			continue
		}
		unmatched = slices.Delete(unmatched, at, at+1)
		for _, key := range row.Loan.Documents {
			listed.LoanIds, listed.Keys = append(listed.LoanIds, row.Loan.ID), append(listed.Keys, key)
			err = cmp.Or(err, tx.Emit(ctx, nextStep("ocr", row.Loan.ID, document{row.Loan.ID, key})))
		}
	}
	advance := intakedb.AdvanceImportParams{
		TenantID: tenant, ID: r.id, ThroughLine: int32(rows[len(rows)-1].Line), Loaded: int32(len(stored)), Refused: int32(len(problems.Lines)),
	}
	return cmp.Or(err, later.ListDocuments(ctx, listed), later.AddImportErrors(ctx, problems), later.AdvanceImport(ctx, advance),
		tx.Audit(ctx, r.audit("import.rows_loaded", r.counts(advance.Loaded, advance.Refused))))
}

// candidates has the first good row of each loan.
func candidates(tenant, importID string, rows []tape.Row) intakedb.LoadCandidatesParams {
	c := intakedb.LoadCandidatesParams{TenantID: tenant, ImportID: importID}
	for _, row := range rows {
		l := row.Loan
		if row.Problem != "" || slices.Contains(c.Ids, l.ID) {
			continue
		}
		c.Ids, c.Amounts, c.Rates, c.Terms = append(c.Ids, l.ID), append(c.Amounts, l.Amount), append(c.Rates, l.Rate), append(c.Terms, int32(l.Months))
		c.FirstDues, c.Escrows, c.Appraisals = append(c.FirstDues, l.FirstDue), append(c.Escrows, l.Escrow), append(c.Appraisals, l.Appraised)
		c.Names, c.Emails, c.Phones, c.Addresses = append(c.Names, l.Borrower), append(c.Emails, l.Email), append(c.Phones, l.Phone), append(c.Addresses, l.Address)
		c.Balances, c.NextDues, c.EscrowBalances = append(c.Balances, l.Balance), append(c.NextDues, l.NextDue), append(c.EscrowBalances, l.EscrowBalance)
	}
	return c
}

type importCounts struct {
	ImportID string `json:"import_id"`
	Key      string `json:"key"`
	Loaded   int32  `json:"loaded"`
	Refused  int32  `json:"refused"`
	// Ignored is nil in the counts of one batch.
	Ignored []string `json:"ignored_columns,omitzero"`
}

func (r importRun) counts(loaded, refused int32) importCounts {
	return importCounts{ImportID: r.id, Key: r.key, Loaded: loaded, Refused: refused}
}

func (r importRun) audit(action string, counts importCounts) audit.Entry {
	return audit.Entry{Action: action, TargetType: "import", TargetID: r.id, New: counts}
}

func (r importRun) finish(ctx context.Context, tx *consumers.Tx) error {
	total, err := intakedb.New(tx).FinishImport(ctx, intakedb.FinishImportParams{TenantID: tx.TenantID(), ID: r.id})
	if err != nil {
		return err
	}
	counts := r.counts(total.Loaded, total.Refused)
	counts.Ignored = r.ignored
	return servicing.Record(ctx, tx, r.audit("import.completed", counts), servicing.About("import", r.id, servicing.Event("import.completed", "", counts)))
}
