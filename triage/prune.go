package triage

import (
	"cmp"
	"context"
	"slices"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// A prune covers the vhost. Its action belongs to the row with the empty name, which no queue can have.
func (s *Service) planPrune(ctx context.Context, p *Plan) error {
	now, err := s.store.Now(ctx)
	if err != nil {
		return err
	}
	p.Queue, p.options.Before = "", now.Add(-p.request.OlderThan).UTC()
	queues, err := s.store.KnownQueues(ctx, s.place, "")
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
	queues, err := r.store.KnownQueues(r.work, r.session.place, "")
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

func (r *run) pruneQueue(queue store.KnownQueue) error {
	if seqs, err := r.store.Prunable(r.work, queue.ID, r.options.Before); err != nil || len(seqs) == 0 {
		return err
	}
	// Under the lock no scan can bring a gone message back, or lean on a content row that is about to go.
	if err := r.session.lock(queue.Name, "prune"); err != nil {
		return err
	}
	seqs, err := r.store.Prunable(r.work, queue.ID, r.options.Before)
	if err != nil {
		return err
	}
	if err := r.stopped(); err != nil {
		return err
	}
	return r.transact("record", func(q store.Tables) error {
		for chunk := range slices.Chunk(seqs, rowsPerStatement) {
			if err := q.RemoveMessages(r.work, chunk); err != nil {
				return err
			}
		}
		return cmp.Or(q.RemoveUnused(r.work, queue.ID), r.advance(q, progress{done: len(seqs), detail: "pruning " + queue.Name}))
	})
}
