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

// Two levels, because count(DISTINCT …) over a million rows would sort them all.
const causesSQL = `
SELECT cause, sum(n)::bigint, min(first), max(last), min(least), max(most), count(DISTINCT nullif(tenant, '')),
	min(decision), max(decision), array_agg(slot) FILTER (WHERE slot >= 0), array_agg(n) FILTER (WHERE slot >= 0)
FROM (
	SELECT m.cause, m.tenant, coalesce(d.decision, '') AS decision,
		CASE WHEN m.failed_at < %[1]s THEN -1 ELSE least(11, floor(date_part('epoch', m.failed_at - %[1]s) / 300))::integer END AS slot,
		count(*) AS n, min(m.failed_at) AS first, max(m.failed_at) AS last, min(m.attempts) AS least, max(m.attempts) AS most
	FROM triage_messages m LEFT JOIN triage_decisions d ON d.message_seq = m.seq
	WHERE %[2]s GROUP BY 1, 2, 3, 4
) parts GROUP BY cause ORDER BY 2 DESC, cause LIMIT %[3]d`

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
	sql := fmt.Sprintf(causesSQL, w.arg(time.Now().Add(-time.Hour))+"::timestamptz", w, maxCauses)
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
	var slots, counts []int
	err := row.Scan(&c.ID, &c.Count, &c.FirstSeen, &c.LastSeen, &c.MinAttempts, &c.MaxAttempts, &c.Tenants,
		&c.Decision, &otherDecision, &slots, &counts)
	c.FirstSeen, c.LastSeen = c.FirstSeen.UTC(), c.LastSeen.UTC()
	if c.Decision != otherDecision {
		c.Decision = "mixed"
	}
	for i, slot := range slots {
		c.LastHour[slot] += counts[i]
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
