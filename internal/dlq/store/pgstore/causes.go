package pgstore

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/internal/clause"
	"github.com/dlqctl/dlqctl/internal/dlq/store/pgstore/internal/pgdb"
)

func (t tables) AddCauses(ctx context.Context, queueID int, causes []store.Cause) error {
	add := pgdb.AddCausesParams{QueueID: queueID}
	for _, c := range causes {
		add.Ids, add.Origins, add.Patterns = append(add.Ids, c.ID), append(add.Origins, c.Origin), append(add.Patterns, c.Pattern)
		add.ErrorTypes, add.Templates = append(add.ErrorTypes, c.ErrorType), append(add.Templates, *c.Template)
	}
	return t.Queries.AddCauses(ctx, add)
}

func (t tables) CausePatterns(ctx context.Context, queueID int, ids []string) ([]store.Cause, error) {
	rows, err := t.Queries.CausePatterns(ctx, queueID, ids)
	return convert(rows, err, func(r pgdb.CausePatternsRow) store.Cause { return store.Cause(r) })
}

func (t tables) CausesByPrefix(ctx context.Context, queueID int, prefix string) ([]store.Cause, error) {
	rows, err := t.Queries.CausesByPrefix(ctx, queueID, prefix)
	return convert(rows, err, func(r pgdb.CausesByPrefixRow) store.Cause { return store.Cause(r) })
}

// EachShape is not generated, since there may be a million.
func (t tables) EachShape(ctx context.Context, queueID int, visit func(store.Example)) error {
	var e store.Example
	rows, _ := t.db.Query(ctx, clause.Examples("$1"), queueID) // the rows carry the error
	_, err := pgx.ForEachRow(rows, []any{&e.Shape, &e.Cause, &e.Origin, &e.ErrorType, &e.Text}, func() error { visit(e); return nil })
	return err
}

// MoveShapes reads the queue once, since no index has the shapes.
func (t tables) MoveShapes(ctx context.Context, queueID int, causes map[int64]string) error {
	rows, err := t.SeqsOfShapes(ctx, queueID, slices.Collect(maps.Keys(causes)))
	if err != nil {
		return err
	}
	rows = slices.DeleteFunc(rows, func(r pgdb.SeqsOfShapesRow) bool { return r.Cause == causes[r.Shape] })
	return t.SetCauses(ctx, column(rows, func(r pgdb.SeqsOfShapesRow) int64 { return r.Seq }), column(rows, func(r pgdb.SeqsOfShapesRow) string { return causes[r.Shape] }))
}

func (t tables) AddSuccessions(ctx context.Context, queueID int, successions []store.Succession) error {
	return t.Queries.AddSuccessions(ctx, queueID,
		column(successions, func(s store.Succession) string { return s.Cause }), column(successions, func(s store.Succession) string { return s.Successor }))
}

func (t tables) Successions(ctx context.Context, queueID int) ([]store.Succession, error) {
	rows, err := t.Queries.Successions(ctx, queueID)
	return convert(rows, err, func(r pgdb.SuccessionsRow) store.Succession { return store.Succession(r) })
}

func (t tables) Sample(ctx context.Context, selection store.Selection, visit func(*store.Sampled)) error {
	w := newWhere(selection)
	// OFFSET 0 keeps the planner from joining all the contents first.
	sql := fmt.Sprintf(`SELECT %s, CASE WHEN c.is_json AND coalesce(octet_length(c.body_text), m.size) <= %d THEN %s ELSE '' END
		FROM (SELECT * FROM triage_messages m WHERE %s OFFSET 0) m,
		LATERAL (SELECT * FROM triage_contents c WHERE c.queue_id = m.queue_id AND c.fingerprint = m.fingerprint OFFSET 0) c`,
		clause.Sampled, store.MaxSampledBody, bodyText, w)
	var s store.Sampled
	rows, _ := t.db.Query(ctx, sql, w.arguments()...) // the rows carry the error
	_, err := pgx.ForEachRow(rows, s.Fields(), func() error { visit(&s); return nil })
	return err
}
