package pgstore

import (
	"context"
	"fmt"
	"math/bits"
	"slices"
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
	if limit > 0 {
		rows, _ := t.db.Query(ctx, fmt.Sprintf("SELECT m.seq FROM triage_messages m WHERE %s ORDER BY m.position LIMIT %d", w, limit), w.arguments()...)
		return pgx.CollectRows(rows, pgx.RowTo[int64]) // the rows carry the error
	}
	// They come 64 to a row, as bits, which PostgreSQL can also work out on several cores.
	var seqs []int64
	var word, set int64
	err := t.sumUp(ctx, "SELECT m.seq >> 6, bit_or(1::bigint << (m.seq & 63)::integer) FROM triage_messages m WHERE "+w.String()+" GROUP BY 1", w.Args,
		[]any{&word, &set}, func() {
			for left := uint64(set); left != 0; left &= left - 1 {
				seqs = append(seqs, word<<6+int64(bits.TrailingZeros64(left)))
			}
		})
	slices.Sort(seqs)
	return seqs, err
}

// sumUp runs a query that puts very many rows into few groups, and calls visit with each group in fields.
// The planner cannot tell how few they are, and left to itself would sort the rows on one core.
func (t tables) sumUp(ctx context.Context, sql string, args, fields []any, visit func()) error {
	tx, err := t.db.Begin(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback(ctx) }() // which also takes the settings back
	if _, err := tx.Exec(ctx, "SET LOCAL enable_sort = off; SET LOCAL parallel_tuple_cost = 0; SET LOCAL work_mem = '256MB'; SET LOCAL jit = off"); err != nil {
		return err
	}
	rows, _ := tx.Query(ctx, sql, append([]any{pgx.QueryExecModeExec}, args...)...) // the rows carry the error
	_, err = pgx.ForEachRow(rows, fields, func() error { visit(); return nil })
	return err
}

const groupsSQL = `
SELECT m.origin, m.origin_basis, m.exchange, m.routing_key, m.traits, m.caution, m.cause, m.state, m.previous_id <> '',
	count(*), sum(m.size), count(*) FILTER (WHERE m.possible_duplicate), count(d.message_seq)
FROM triage_messages m LEFT JOIN triage_decisions d ON d.message_seq = m.seq AND d.decision = 'wont-fix'
WHERE %s GROUP BY 1, 2, 3, 4, 5, 6, 7, 8, 9`

func (t tables) Groups(ctx context.Context, queueID int, seqs []int64) (groups []store.Group, err error) {
	if len(seqs) == 0 {
		return nil, nil
	}
	among, args := "m.queue_id + 0 = $1 AND m.seq = ANY($2::bigint[])", []any{queueID, seqs}
	if first, last := seqs[0], seqs[len(seqs)-1]; clause.Dense(seqs) {
		wanted := make([]byte, (last-first)/8+1)
		for _, seq := range seqs {
			wanted[(seq-first)/8] |= 1 << ((seq - first) % 8)
		}
		// The CASE keeps get_bit within the bitmap, in whatever order the conditions are tried.
		among = "m.seq BETWEEN $2 AND $3 AND CASE WHEN m.queue_id = $1 AND m.seq BETWEEN $2 AND $3 THEN get_bit($4::bytea, m.seq - $2) = 1 END"
		args = []any{queueID, first, last, wanted}
	}
	var g store.Group
	var cause string
	err = t.sumUp(ctx, fmt.Sprintf(groupsSQL, among), args, []any{
		&g.Origin, &g.OriginBasis, &g.Exchange, &g.RoutingKey, &g.Traits, &g.Caution, &cause, &g.State, &g.SentBefore,
		&g.Count, &g.Bytes, &g.PossibleDuplicates, &g.WontFix,
	}, func() {
		g.Causes = []string{cause}
		groups = append(groups, g)
	})
	return groups, err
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
