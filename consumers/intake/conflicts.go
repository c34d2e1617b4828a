package intake

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/extract"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/intakedb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

type conflictCheck struct {
	LoanID    string   `json:"loan_id"`
	Overruled []string `json:"tape_is_right,omitempty"`
	Reason    string   `json:"reason,omitempty"`
}

// sourceValue is what one source says of a field.
type sourceValue struct {
	Value  string `json:"value"`
	Source string `json:"source"`
	Page   int32  `json:"page,omitempty"`
}

type conflict struct {
	field, fingerprint string
	values             []sourceValue
}

func lockCandidate(ctx context.Context, tx *consumers.Tx, id string) (intakedb.LockCandidateRow, error) {
	row, err := intakedb.New(tx).LockCandidate(ctx, intakedb.LockCandidateParams{TenantID: tx.TenantID(), ID: id})
	if errors.Is(err, pgx.ErrNoRows) {
		err = unknownLoan(id)
	}
	return row, err
}

func conflictsOf(tape intakedb.LockCandidateRow, datapoints []intakedb.DatapointsRow) (conflicts []conflict) {
	stated := map[string][]sourceValue{}
	for field, value := range map[string]string{
		extract.Amount: tape.Amount, extract.Rate: tape.Rate, extract.Term: tape.Term, extract.FirstDue: tape.FirstDue,
		extract.Appraised: tape.Appraised, extract.Borrower: tape.Borrower, extract.Address: tape.Address,
	} {
		if value != "" {
			stated[field] = []sourceValue{{Value: value, Source: "tape"}}
		}
	}
	for _, p := range datapoints {
		stated[p.Field] = append(stated[p.Field], sourceValue{p.Value, p.Key, p.Page})
	}
	for _, field := range slices.Sorted(maps.Keys(stated)) {
		var values []string
		for _, c := range stated[field] {
			values = append(values, extract.Comparable(field, c.Value))
		}
		// The first value is the tape's. It is part of the fingerprint, so that a decision for the tape lapses when the tape changes.
		first := values[0]
		if slices.Sort(values); values[0] != values[len(values)-1] {
			sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", field, first, slices.Compact(values)))
			conflicts = append(conflicts, conflict{field, fmt.Sprintf("%.16x", sum), stated[field]})
		}
	}
	return conflicts
}

// checkResult names fields but not their values, which may be personal.
type checkResult struct {
	LoanID           string   `json:"loan_id"`
	Opened           []string `json:"opened,omitempty"`
	Resolved         []string `json:"resolved,omitempty"`
	OpenConflicts    int64    `json:"open_conflicts"`
	DocumentsPending int64    `json:"documents_pending"`
	Boarding         bool     `json:"boarding"`
}

func (c conflictCheck) run(ctx context.Context, tx *consumers.Tx) error {
	v, err := c.compare(ctx, tx)
	if err != nil {
		return err
	}
	state, err := intakedb.New(tx).Readiness(ctx, intakedb.ReadinessParams{TenantID: tx.TenantID(), LoanID: c.LoanID})
	if err != nil {
		return err
	}
	v.OpenConflicts, v.DocumentsPending = state.OpenConflicts, state.DocumentsPending
	// With no datapoint, nothing has been checked.
	v.Boarding = state.OpenConflicts == 0 && state.DocumentsPending == 0 && state.Datapoints > 0 && !state.Boarded
	events := []outbox.Event{servicing.Event("loan.checked", c.LoanID, v)}
	if v.Boarding {
		events = append(events, servicing.To("loan.board", "request", "loan.board.requested", c.LoanID, conflictCheck{LoanID: c.LoanID}))
	}
	return servicing.Record(ctx, tx, audit.Entry{
		Action: "loan.checked", TargetType: "loan_candidate", TargetID: c.LoanID, LoanID: c.LoanID, New: v, Reason: c.Reason,
	}, events...)
}

// compare brings the loan's conflicts up to date.
func (c conflictCheck) compare(ctx context.Context, tx *consumers.Tx) (v checkResult, err error) {
	v.LoanID = c.LoanID
	tenant, queries := tx.TenantID(), intakedb.New(tx)
	tape, err := lockCandidate(ctx, tx, c.LoanID)
	if err != nil {
		return v, err
	}
	datapoints, err := queries.Datapoints(ctx, intakedb.DatapointsParams{TenantID: tenant, LoanID: c.LoanID})
	if err != nil {
		return v, err
	}
	stillOpen := []string{} // nil would be NULL
	for _, found := range conflictsOf(tape, datapoints) {
		stated, encodeErr := json.Marshal(found.values)
		opened, err := queries.OpenConflict(ctx, intakedb.OpenConflictParams{
			TenantID: tenant, LoanID: c.LoanID, Field: found.field, Fingerprint: found.fingerprint, Candidates: stated,
		})
		if err = cmp.Or(encodeErr, err); err != nil {
			return v, err
		}
		if stillOpen = append(stillOpen, found.fingerprint); opened > 0 {
			v.Opened = append(v.Opened, found.field)
		}
	}
	v.Resolved, err = queries.ResolveConflicts(ctx, intakedb.ResolveConflictsParams{
		TenantID: tenant, LoanID: c.LoanID, Holding: stillOpen, Overruled: append([]string{}, c.Overruled...),
	})
	return v, err
}
