package triage

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

// A queue whose errors share nothing is better read as messages.
const maxCauses = 10_000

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

const slots = len(Cause{}.LastHour)

func causesQuery(w *where, now time.Time) string {
	var counts, sums [slots]string
	for i := range slots {
		start := now.Add(-time.Hour * time.Duration(slots-i) / time.Duration(slots))
		counts[i] = "count(*) FILTER (WHERE m.failed_at >= " + w.arg(start) + ")"
		sums[i] = fmt.Sprintf("sum(since[%d])", i+1)
	}
	return fmt.Sprintf(causesSQL, strings.Join(counts[:], ", "), w, strings.Join(sums[:], ", "), maxCauses)
}

// Causes groups the messages that Messages would return, largest group first.
func (s *Service) Causes(ctx context.Context, queue, filter string) ([]Cause, error) {
	row, _, err := s.findQueue(ctx, queue)
	if err != nil {
		return nil, err
	}
	w, err := newWhere(row.ID, filter, undecided)
	if err != nil {
		return nil, err
	}
	sql := causesQuery(w, time.Now())
	rows, _ := s.pool.Query(ctx, sql, w.arguments()...) // the rows carry the error
	causes, err := pgx.CollectRows(rows, scanCause)
	if err != nil {
		return nil, err
	}
	return causes, s.describeCauses(ctx, row.ID, causes)
}

func scanCause(row pgx.CollectableRow) (Cause, error) {
	c := Cause{Notes: []Event{}}
	var otherDecision string
	err := row.Scan(&c.ID, &c.Count, &c.FirstSeen, &c.LastSeen, &c.MinAttempts, &c.MaxAttempts, &c.Tenants,
		&c.Decision, &otherDecision, &c.LastHour)
	c.FirstSeen, c.LastSeen = c.FirstSeen.UTC(), c.LastSeen.UTC()
	if c.Decision != otherDecision {
		c.Decision = "mixed"
	}
	for i := range slots - 1 {
		c.LastHour[i] -= c.LastHour[i+1] // each was counted from its start until now
	}
	return c, err
}

func (s *Service) describeCauses(ctx context.Context, queueID int, causes []Cause) error {
	byID := make(map[string]*Cause, len(causes))
	for i := range causes {
		byID[causes[i].ID] = &causes[i]
	}
	patterns, err := s.store.CausePatterns(ctx, queueID, slices.Collect(maps.Keys(byID)))
	if err != nil {
		return err
	}
	for _, pattern := range patterns {
		byID[pattern.ID].Origin, byID[pattern.ID].Error = pattern.Origin, pattern.Pattern
	}
	notes, err := s.store.CauseNotes(ctx, queueID)
	if err != nil {
		return err
	}
	for _, note := range notes {
		options, err := decodeOptions(note.Options)
		if err != nil {
			return err
		}
		if cause := byID[options.Cause]; cause != nil {
			cause.Notes = append(cause.Notes, Event{
				At: note.StartedAt.UTC(), Kind: string(Annotate), Actor: note.Actor, Text: cmp.Or(strings.TrimSpace(options.Note), options.Decision),
			})
		}
	}
	return nil
}
