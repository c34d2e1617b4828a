package triage

import (
	"context"
	"sync/atomic"
)

// lookahead receives the next batches while one is stored, and gives the messages back as soon as it has them all.
// It is for a reader that acknowledges nothing.
type lookahead struct {
	ctx     context.Context
	cancel  func()
	batches chan []*incoming
	err     error // valid once batches is closed
	// describes is true while messages turn out to be new, and is wasted on those that the index has.
	describes atomic.Bool
}

func (x *session) readAhead(r *reader, allNew bool) *lookahead {
	// Reading further ahead gains nothing: the garbage collector pays for every batch that waits.
	a := &lookahead{batches: make(chan []*incoming, 1)}
	a.ctx, a.cancel = context.WithCancel(x.stop)
	a.describes.Store(allNew)
	r.eager = true
	go func() {
		defer close(a.batches)
		for {
			var batch []*incoming
			if batch, a.err = r.next(a.ctx); a.err != nil || r.ended() {
				r.giveBack()
			}
			if len(batch) == 0 {
				return
			}
			for i := 0; i < len(batch) && a.describes.Load() && a.ctx.Err() == nil; i++ {
				x.describe(batch[i])
			}
			if a.err = a.ctx.Err(); a.err != nil {
				return
			}
			a.batches <- batch
		}
	}()
	return a
}

func (a *lookahead) next() ([]*incoming, error) {
	if batch, more := <-a.batches; more {
		return batch, a.ctx.Err()
	}
	return nil, a.err
}

// stop returns once the reader is free again.
func (a *lookahead) stop() {
	a.cancel()
	for range a.batches { //nolint:revive // until it is closed
	}
}
