package pgstore

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/internal/clause"
)

func (t tables) Page(ctx context.Context, selection store.Selection, page store.Page) ([]store.Listed, error) {
	w := newWhere(selection)
	order := w.Order(page)
	sql := fmt.Sprintf(`SELECT m.seq, m.position, m.id, m.state, m.message_id, m.correlation_id, m.tenant, m.origin, m.error,
		m.cause, m.attempts, m.failed_at, m.size, m.previous_id, m.possible_duplicate, m.root, m.sources, m.redrives, %s FROM triage_messages m WHERE %s ORDER BY %s LIMIT %d`,
		clause.Decision, w, order, page.Limit)
	rows, _ := t.db.Query(ctx, sql, w.arguments()...) // the rows carry the error
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (m store.Listed, err error) {
		err = row.Scan(&m.Seq, &m.Position, &m.ID, &m.State, &m.MessageID, &m.CorrelationID, &m.Tenant, &m.Origin, &m.Error,
			&m.Cause, &m.Attempts, &m.FailedAt, &m.Size, &m.PreviousID, &m.PossibleDuplicate, &m.Root, &m.Sources, &m.Redrives, &m.Decision)
		return m, err
	})
}

func (t tables) Count(ctx context.Context, selection store.Selection) (count int, err error) {
	w := newWhere(selection)
	err = t.db.QueryRow(ctx, "SELECT count(*) FROM triage_messages m WHERE "+w.String(), w.arguments()...).Scan(&count)
	return count, err
}

func (t tables) Seqs(ctx context.Context, selection store.Selection, limit int) ([]int64, error) {
	w := newWhere(selection)
	sql := "SELECT m.seq FROM triage_messages m WHERE " + w.String()
	if limit > 0 {
		sql += fmt.Sprintf(" ORDER BY m.position LIMIT %d", limit)
	}
	rows, _ := t.db.Query(ctx, sql, w.arguments()...) // the rows carry the error
	return pgx.CollectRows(rows, pgx.RowTo[int64])
}

// Two levels, because count(DISTINCT …) over a million rows would sort them all. The last hour is counted by
// filters, because the planner takes a group by time for as many groups as rows, and sorts for that too.
const causesSQL = `
WITH parts AS MATERIALIZED (
	SELECT m.cause, m.tenant, d.decision, count(*) AS n, min(m.failed_at) AS first, max(m.failed_at) AS last,
		min(m.attempts) AS least, max(m.attempts) AS most, ARRAY[%s] AS since
	FROM triage_messages m LEFT JOIN triage_decisions d ON d.message_seq = m.seq
	WHERE %s GROUP BY 1, 2, 3)
SELECT cause, sum(n)::bigint, min(first), max(last), min(least), max(most), count(DISTINCT nullif(tenant, '')),
	min(coalesce(decision, '')), max(coalesce(decision, '')), ARRAY[%s]::bigint[]
FROM parts GROUP BY cause ORDER BY 2 DESC, cause LIMIT %d`

func (t tables) CountCauses(ctx context.Context, selection store.Selection, now time.Time, limit int) ([]store.CauseCount, error) {
	w := newWhere(selection)
	var counts, sums [store.Slots]string
	for i := range store.Slots {
		counts[i] = "count(*) FILTER (WHERE m.failed_at >= " + w.Arg(store.SlotStart(now, i)) + ")"
		sums[i] = fmt.Sprintf("sum(since[%d])", i+1)
	}
	sql := fmt.Sprintf(causesSQL, strings.Join(counts[:], ", "), w, strings.Join(sums[:], ", "), limit)
	rows, _ := t.db.Query(ctx, sql, w.arguments()...) // the rows carry the error
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (c store.CauseCount, err error) {
		err = row.Scan(&c.ID, &c.Count, &c.First, &c.Last, &c.MinAttempts, &c.MaxAttempts, &c.Tenants, &c.LeastDecision, &c.MostDecision, &c.Since)
		return c, err
	})
}
