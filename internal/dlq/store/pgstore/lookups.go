package pgstore

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/pgstore/internal/pgdb"
)

func (t tables) MessagesByPrefix(ctx context.Context, place store.Place, queue, prefix string) ([]store.Listed, error) {
	rows, err := t.Queries.MessagesByPrefix(ctx, pgdb.MessagesByPrefixParams{Prefix: prefix, Clusters: place.Clusters, Vhost: place.Vhost, Queue: queue})
	return convert(rows, err, listed)
}

func listed(r pgdb.MessagesByPrefixRow) store.Listed {
	return store.Listed{Message: store.Message(r.TriageMessage), Queue: r.Queue, Decision: r.Decision}
}

func (t tables) MessagesBySeq(ctx context.Context, seqs []int64) ([]store.Message, error) {
	rows, err := t.Queries.MessagesBySeq(ctx, seqs)
	return convert(rows, err, func(r pgdb.TriageMessage) store.Message { return store.Message(r) })
}

func (t tables) Related(ctx context.Context, place store.Place, correlationID string, otherThan []int64) ([]store.Listed, error) {
	rows, err := t.Queries.Related(ctx, pgdb.RelatedParams{
		CorrelationID: correlationID, OtherThan: append([]int64{}, otherThan...), Clusters: place.Clusters, Vhost: place.Vhost,
	})
	return convert(rows, err, func(r pgdb.RelatedRow) store.Listed { return listed(pgdb.MessagesByPrefixRow(r)) })
}

func (t tables) LinkedLives(ctx context.Context, place store.Place, ids, previousIDs []string) ([]store.Listed, error) {
	rows, err := t.Queries.LinkedLives(ctx, pgdb.LinkedLivesParams{PreviousIds: previousIDs, Ids: ids, Clusters: place.Clusters, Vhost: place.Vhost})
	return convert(rows, err, func(r pgdb.LinkedLivesRow) store.Listed {
		return store.Listed{Message: store.Message(r.TriageMessage), Queue: r.Queue}
	})
}

func (t tables) EarlierRoutes(ctx context.Context, ids []string) ([]store.EarlierRoute, error) {
	rows, err := t.Queries.EarlierRoutes(ctx, ids)
	return convert(rows, err, func(r pgdb.EarlierRoutesRow) store.EarlierRoute { return store.EarlierRoute(r) })
}

func (t tables) Redrives(ctx context.Context, ids []string) (map[string]int, error) {
	rows, err := t.Queries.Redrives(ctx, ids)
	counts := make(map[string]int, len(rows))
	for _, row := range rows {
		counts[row.ID] = row.Redrives
	}
	return counts, err
}

func (t tables) Contents(ctx context.Context, queueID int, fingerprints [][]byte) ([]store.Content, error) {
	rows, err := t.Queries.Contents(ctx, queueID, fingerprints)
	return convert(rows, err, func(r pgdb.ContentsRow) store.Content {
		return store.Content{Fingerprint: r.Fingerprint, Properties: r.Properties, Body: r.Body}
	})
}

func (t tables) ActionsOn(ctx context.Context, seqs []int64) ([]store.ActionOn, error) {
	rows, err := t.Queries.ActionsOn(ctx, seqs)
	return convert(rows, err, func(r pgdb.ActionsOnRow) store.ActionOn { return store.ActionOn(r) })
}

func (t tables) CauseNotes(ctx context.Context, queueID int) ([]store.CauseNote, error) {
	rows, err := t.Queries.CauseNotes(ctx, queueID)
	return convert(rows, err, func(r pgdb.CauseNotesRow) store.CauseNote { return store.CauseNote(r) })
}
