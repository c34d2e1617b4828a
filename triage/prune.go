package triage

import (
	"cmp"
	"context"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/triage/internal/store"
)

// A prune covers the vhost. Its action belongs to the row with the empty name, which no queue can have.
func (s *Service) planPrune(ctx context.Context, p *Plan) error {
	now, err := s.store.Now(ctx)
	if err != nil {
		return err
	}
	p.Queue, p.options.Before = "", now.Add(-p.request.OlderThan).UTC()
	queues, err := s.store.KnownQueues(ctx, s.clusters, s.info.Vhost, "")
	if err != nil {
		return err
	}
	for _, queue := range queues {
		seqs, err := s.store.Prunable(ctx, queue.ID, p.options.Before)
		if err != nil {
			return err
		}
		p.Count += len(seqs)
	}
	p.warnf("their stored copies and notes are deleted for good, and discards among them can no longer be undone")
	return nil
}

func (r *run) prune() error {
	queues, err := r.tables.KnownQueues(r.work, r.clusters, r.info.Vhost, "")
	if err != nil {
		return err
	}
	for _, queue := range queues {
		if err := r.pruneQueue(queue); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) pruneQueue(queue store.KnownQueuesRow) error {
	if seqs, err := r.tables.Prunable(r.work, queue.ID, r.options.Before); err != nil || len(seqs) == 0 {
		return err
	}
	// Under the lock no scan can bring a gone message back, or lean on a content row that is about to go.
	if err := r.lock(queue.Name, "prune"); err != nil {
		return err
	}
	seqs, err := r.tables.Prunable(r.work, queue.ID, r.options.Before)
	if err != nil {
		return err
	}
	if err := r.stopped(); err != nil {
		return err
	}
	return r.transact(func(_ pgx.Tx, q *store.Queries) error {
		for chunk := range slices.Chunk(seqs, rowsPerStatement) {
			if err := cmp.Or(q.RemoveItems(r.work, chunk), q.RemoveDecisions(r.work, chunk), q.RemoveMessages(r.work, chunk)); err != nil {
				return err
			}
		}
		return cmp.Or(q.RemoveUnusedContents(r.work, queue.ID), q.RemoveUnusedCauses(r.work, queue.ID),
			r.advance(q, progress{done: len(seqs), detail: "pruning " + queue.Name}))
	})
}
