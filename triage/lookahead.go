package triage

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/semaphore"
)

// How much a scan may have received and not yet begun to store. It keeps the store busy while the broker takes the messages back.
const aheadBytes = batchBytes

// lookahead receives batches while earlier ones are stored, and gives the messages back as soon as it has them all.
// It is for a reader that acknowledges nothing.
type lookahead struct {
	ctx     context.Context
	cancel  func()
	batches chan []*incoming
	room    *semaphore.Weighted
	err     error // valid once batches is closed
	// describes is true while messages turn out to be new, and is wasted on those that the index has.
	describes atomic.Bool
}

func (x *session) readAhead(r *reader, allNew bool) *lookahead {
	a := &lookahead{batches: make(chan []*incoming, maxHeldWindows), room: semaphore.NewWeighted(aheadBytes)}
	a.ctx, a.cancel = context.WithCancel(x.stop)
	a.describes.Store(allNew)
	r.eager = true
	go func() {
		defer close(a.batches)
		for a.err == nil {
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
			if err := a.room.Acquire(a.ctx, weight(batch)); err != nil {
				a.err = err
				return
			}
			a.batches <- batch
		}
	}()
	return a
}

func weight(batch []*incoming) (bytes int64) {
	for _, l := range batch {
		bytes += int64(l.size())
	}
	return min(bytes, aheadBytes)
}

// next joins the batches that are waiting, since a store that has fallen behind catches up best in large commits.
func (a *lookahead) next() (joined []*incoming, err error) {
	for size := int64(0); len(joined) == 0 || (len(a.batches) > 0 && size < batchBytes/2); {
		batch, more := <-a.batches
		if !more {
			return nil, a.err
		}
		taken := weight(batch)
		a.room.Release(taken)
		joined, size = append(joined, batch...), size+taken
	}
	return joined, a.ctx.Err()
}

// stop returns once the reader is free again.
func (a *lookahead) stop() {
	a.cancel()
	for range a.batches { //nolint:revive // until it is closed
	}
}
