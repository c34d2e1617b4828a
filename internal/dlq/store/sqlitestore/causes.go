package sqlitestore

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/internal/clause"
)

const causeColumns = "id, origin, pattern, error_type, template"

func causeFields(c *store.Cause) []any {
	return []any{&c.ID, &c.Origin, &c.Pattern, &c.ErrorType, &c.Template}
}

func (t *tables) AddCauses(ctx context.Context, queueID int, causes []store.Cause) error {
	return t.execEach(ctx, "INSERT INTO triage_causes (queue_id, "+causeColumns+") VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING", len(causes),
		func(i int) []any {
			c := &causes[i]
			return []any{queueID, c.ID, c.Origin, c.Pattern, c.ErrorType, c.Template}
		})
}

func (t *tables) CausePatterns(ctx context.Context, queueID int, ids []string) ([]store.Cause, error) {
	return list(ctx, t, causeFields, "SELECT "+causeColumns+" FROM triage_causes WHERE id "+among+" AND queue_id = ?2", array(ids), queueID)
}

func (t *tables) CausesByPrefix(ctx context.Context, queueID int, prefix string) ([]store.Cause, error) {
	return list(ctx, t, causeFields, "SELECT "+causeColumns+" FROM triage_causes WHERE queue_id = ?1 AND id >= ?2 AND id < ?2 || 'g'", queueID, prefix)
}

func (t *tables) EachShape(ctx context.Context, queueID int, visit func(store.Example)) error {
	return t.query(ctx, func(row *sql.Rows) error {
		var e store.Example
		if err := row.Scan(&e.Shape, &e.Cause, &e.Origin, &e.ErrorType, &e.Text); err != nil {
			return err
		}
		visit(e)
		return nil
	}, clause.Examples("?1"), queueID)
}

// MoveShapes reads the queue once, since no index has the shapes.
func (t *tables) MoveShapes(ctx context.Context, queueID int, causes map[int64]string) error {
	return t.write(ctx, func(t *tables) error {
		type row struct{ seq, shape int64 }
		rows, err := list(ctx, t, func(r *row) []any { return []any{&r.seq, &r.shape} },
			"SELECT seq, shape FROM triage_messages NOT INDEXED WHERE shape "+among+" AND queue_id = ?2", array(slices.Collect(maps.Keys(causes))), queueID)
		if err != nil {
			return err
		}
		return t.execEach(ctx, "UPDATE triage_messages SET cause = ?1 WHERE seq = ?2 AND cause <> ?1", len(rows),
			func(i int) []any { return []any{causes[rows[i].shape], rows[i].seq} })
	})
}

func (t *tables) AddSuccessions(ctx context.Context, queueID int, successions []store.Succession) error {
	return t.execEach(ctx, "INSERT INTO triage_successions (queue_id, cause, successor) VALUES (?, ?, ?) ON CONFLICT DO NOTHING", len(successions),
		func(i int) []any { return []any{queueID, successions[i].Cause, successions[i].Successor} })
}

func (t *tables) Successions(ctx context.Context, queueID int) ([]store.Succession, error) {
	return list(ctx, t, func(s *store.Succession) []any { return []any{&s.Cause, &s.Successor} },
		"SELECT cause, successor FROM triage_successions WHERE queue_id = ?", queueID)
}

func (t *tables) SetExplained(ctx context.Context, explainedBy string, causesDue bool, queueID int) error {
	return t.exec(ctx, "UPDATE triage_queues SET explained_by = ?, causes_due = ? WHERE id = ?", explainedBy, causesDue, queueID)
}

func (t *tables) Sample(ctx context.Context, selection store.Selection, visit func(*store.Sampled)) error {
	w := newWhere(selection, store.ByPosition)
	var s store.Sampled
	return t.query(ctx, func(row *sql.Rows) error {
		if err := row.Scan(s.Fields()...); err != nil {
			return err
		}
		visit(&s)
		return nil
	}, fmt.Sprintf(`SELECT %s, CASE WHEN c.is_json AND coalesce(octet_length(c.body_text), m.size) <= %d THEN %s ELSE '' END
		FROM %s CROSS JOIN triage_contents c ON c.queue_id = m.queue_id AND c.fingerprint = m.fingerprint WHERE %s`,
		clause.Sampled, store.MaxSampledBody, bodyText, w.table, w), w.arguments()...)
}

// Past this many groups, reading every message is quicker than seeking each group.
const maxSoughtGroups = 10_000

// groupsSQL hops through an index from one group of cause, tenant and attempts to the next, and counts each group's ranges of time.
// Counting an index's entries costs SQLite a tenth of what an aggregate over the rows does.
// A hop is three seeks, since SQLite would seek a row value only by its first column.
const groupsSQL = `WITH RECURSIVE hops(seq) AS (
		SELECT (SELECT seq FROM %[1]s ORDER BY cause, tenant, attempts, failed_at LIMIT 1)
		UNION ALL
		SELECT coalesce(
			(SELECT seq FROM %[1]s AND cause = g.cause AND tenant = g.tenant AND attempts > g.attempts ORDER BY attempts, failed_at LIMIT 1),
			(SELECT seq FROM %[1]s AND cause = g.cause AND tenant > g.tenant ORDER BY tenant, attempts, failed_at LIMIT 1),
			(SELECT seq FROM %[1]s AND cause > g.cause ORDER BY cause, tenant, attempts, failed_at LIMIT 1))
		FROM hops CROSS JOIN triage_messages g ON g.seq = hops.seq LIMIT %[2]d),
	groups AS MATERIALIZED (
		SELECT g.cause, g.tenant, g.attempts, g.failed_at AS first, (SELECT max(failed_at) FROM %[3]s) AS last, %[4]s
		FROM hops CROSS JOIN triage_messages g ON g.seq = hops.seq WHERE (SELECT count(*) FROM hops) < %[2]d),
	decided AS MATERIALIZED (
		SELECT m.cause, count(*) AS n, min(e.decision) AS least, max(e.decision) AS most
		FROM triage_decisions e CROSS JOIN triage_messages m ON m.seq = e.message_seq WHERE m.queue_id = ?1 AND m.undecided GROUP BY m.cause)
	SELECT g.cause, sum(%[5]s), min(first), max(last), min(attempts), max(attempts), count(DISTINCT nullif(tenant, '')),
		CASE WHEN d.n = sum(%[5]s) THEN d.least ELSE '' END, coalesce(d.most, ''), %[6]s
	FROM groups g LEFT JOIN decided d ON d.cause = g.cause GROUP BY g.cause ORDER BY 2 DESC, 1 LIMIT %[7]d`

// countByGroups sums up all that waits in a queue. It returns nothing where there are too many groups.
func (t *tables) countByGroups(ctx context.Context, queueID int, now time.Time, limit int) ([]store.CauseCount, error) {
	const queue = "triage_messages INDEXED BY triage_messages_by_group WHERE queue_id = ?1 AND undecided"
	const group = queue + " AND cause = g.cause AND tenant = g.tenant AND attempts = g.attempts"
	start := func(slot int) int64 { return store.SlotStart(now, slot).UnixMicro() }
	counts, names := []string{fmt.Sprintf("(SELECT count(*) FROM %s AND failed_at < %d) AS earlier", group, start(0))}, []string{"earlier"}
	for i := range store.Slots {
		within := fmt.Sprintf("failed_at >= %d", start(i))
		if i+1 < store.Slots {
			within += fmt.Sprintf(" AND failed_at < %d", start(i+1))
		}
		counts, names = append(counts, fmt.Sprintf("(SELECT count(*) FROM %s AND %s) AS slot%d", group, within, i)), append(names, fmt.Sprint("slot", i))
	}
	var since [store.Slots]string
	for i := range since {
		since[i] = "sum(" + strings.Join(names[i+1:], " + ") + ")"
	}
	return list(ctx, t, countFields,
		fmt.Sprintf(groupsSQL, queue, maxSoughtGroups, group, strings.Join(counts, ", "), strings.Join(names, " + "), strings.Join(since[:], ", "), limit), queueID)
}

func countFields(c *store.CauseCount) []any {
	fields := []any{&c.ID, &c.Count, moment{&c.First}, moment{&c.Last}, &c.MinAttempts, &c.MaxAttempts, &c.Tenants, &c.LeastDecision, &c.MostDecision}
	for i := range c.Since {
		fields = append(fields, &c.Since[i])
	}
	return fields
}
