package sqlitestore

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
)

const auditColumns = "id, at, tenant_id, actor, os_user, host, action, target_type, target_id, loan_id, changes, reason, correlation_id"

func auditFields(r *audit.Record) []any {
	return []any{
		&r.ID, moment{&r.At}, &r.TenantID, &r.Actor, &r.OSUser, &r.Host, &r.Action, &r.TargetType, &r.TargetID, &r.LoanID,
		(*[]byte)(&r.Changes), &r.Reason, &r.CorrelationID,
	}
}

// canonical is what an entry's hash is of: each field after its length. Stored hashes depend on it, so it never changes.
func canonical(r *audit.Record) string {
	var text []byte
	for _, field := range []string{
		strconv.FormatInt(r.ID, 10), strconv.FormatInt(r.At.UnixMicro(), 10), r.TenantID, r.Actor, r.OSUser, r.Host, r.Action, r.TargetType, r.TargetID,
		r.LoanID, string(r.Changes), r.Reason, r.CorrelationID,
	} {
		text = fmt.Appendf(text, "%d:%s", len(field), field)
	}
	return string(text)
}

func (t *tables) WriteAudit(ctx context.Context, e audit.Entry) error {
	changes, err := e.Changes()
	if err != nil {
		return err
	}
	text := store.Text
	r := audit.Record{
		TenantID: text(e.Tenant), Actor: text(e.Actor), OSUser: text(e.OSUser), Host: text(e.Host), Action: text(e.Action),
		TargetType: text(e.TargetType), TargetID: text(e.TargetID), LoanID: text(e.LoanID), Changes: json.RawMessage(changes),
		Reason: text(e.Reason), CorrelationID: text(e.CorrelationID),
	}
	err = t.write(ctx, func(t *tables) error {
		var previous []byte
		if err := t.row(ctx, into(&r.ID, &previous), "SELECT length + 1, record_hash FROM audit_heads WHERE chain = 1"); err != nil {
			return err
		}
		r.At = time.Now()
		hash := audit.Hash(previous, canonical(&r))
		return cmp.Or(t.exec(ctx, "INSERT INTO audits ("+auditColumns+", prev_hash, record_hash) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
			r.ID, r.At.UnixMicro(), r.TenantID, r.Actor, r.OSUser, r.Host, r.Action, r.TargetType, r.TargetID, r.LoanID, string(r.Changes),
			r.Reason, r.CorrelationID, blob(previous), hash),
			t.exec(ctx, "UPDATE audit_heads SET length = ?, record_hash = ? WHERE chain = 1", r.ID, hash))
	})
	if err != nil {
		return fmt.Errorf("write the audit entry: %w", err)
	}
	return nil
}

func (t *tables) ListAudit(ctx context.Context, q audit.Query) ([]audit.Record, error) {
	records, err := list(ctx, t, auditFields, "SELECT "+auditColumns+` FROM audits WHERE id < ?1 AND at >= ?2 AND (?3 = '' OR actor = ?3)
		AND (?4 = '' OR action = ?4 OR substr(action, 1, length(?4) + 1) = ?4 || '.') AND (?5 = '' OR target_id = ?5) AND (NOT ?6 OR os_user <> '')
		AND (?7 = '' OR has_part(actor || ' ' || action || ' ' || target_id || ' ' || reason || ' ' || correlation_id, ?7)) ORDER BY id DESC LIMIT ?8`,
		cmp.Or(q.Before, math.MaxInt64), q.Since.UnixMicro(), store.Text(q.Actor), store.Text(q.Action), store.Text(q.TargetID),
		q.OperatorsOnly, fold(store.Text(q.Search)), max(q.Limit, 0))
	if err != nil {
		return nil, fmt.Errorf("read the audit table: %w", err)
	}
	for i := range records {
		records[i].At = records[i].At.UTC()
	}
	return append([]audit.Record{}, records...), nil
}

// VerifyAudit checks the chain as far as its head when the check began.
func (s *Store) VerifyAudit(ctx context.Context) (audit.Verdict, error) {
	var last int64
	heads, err := list(ctx, s.tables, func(h *audit.Head) []any { return []any{&h.Chain, &h.Length, &h.RecordHash, &last} },
		"SELECT chain, length, record_hash, (SELECT coalesce(max(id), 0) FROM audits) FROM audit_heads")
	if err != nil {
		return audit.Verdict{}, err
	}
	type stored struct {
		audit.Record
		previous, hash []byte
	}
	return audit.VerifyChains(heads, 1, func(after audit.Link) ([]audit.Link, error) {
		rows, err := list(ctx, s.tables, func(r *stored) []any { return append(auditFields(&r.Record), &r.previous, &r.hash) },
			"SELECT "+auditColumns+", prev_hash, record_hash FROM audits WHERE id > ? AND id <= ? ORDER BY id LIMIT 5000", after.ID, last)
		links := make([]audit.Link, len(rows))
		for i, r := range rows {
			links[i] = audit.Link{ID: r.ID, Chain: 1, Position: r.ID, PrevHash: r.previous, RecordHash: r.hash, Canonical: canonical(&r.Record)}
		}
		return links, err
	})
}
