package investors

import (
	"context"
	"slices"
	"sync"
)

// Fewer than one queue's prefetch, so that a busy queue always has a message waiting for its turn.
const slots = 4

// priorities are in the order of service. While all are busy, each has so many turns in a round.
var priorities = [...]struct {
	name  string
	turns int
}{{"p10", 10}, {"p5", 5}, {"p1", 1}}

// limiter lets a few calculations run at once, and picks the next by priority. RabbitMQ has no order between queues.
type limiter struct {
	mu      sync.Mutex
	free    int
	waiting [len(priorities)][]chan struct{}
	// used counts each priority's turns in this round.
	used [len(priorities)]int
}

func newLimiter(free int) *limiter { return &limiter{free: free} }

// acquire waits for a turn. Unless it fails, the caller must call release.
func (l *limiter) acquire(ctx context.Context, rank int) error {
	admitted := make(chan struct{})
	l.mu.Lock()
	l.waiting[rank] = append(l.waiting[rank], admitted)
	l.grantNext()
	l.mu.Unlock()
	select {
	case <-admitted:
		return nil
	case <-ctx.Done():
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	i := slices.Index(l.waiting[rank], admitted)
	if i < 0 { // its turn came at the same moment
		return nil
	}
	l.waiting[rank] = slices.Delete(l.waiting[rank], i, i+1)
	return ctx.Err()
}

func (l *limiter) release() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.free++
	l.grantNext()
}

func (l *limiter) grantNext() {
	if l.free == 0 {
		return
	}
	rank := l.next()
	if rank < 0 { // whoever waits has used all its turns, so the round is over
		clear(l.used[:])
		rank = l.next()
	}
	if rank >= 0 {
		close(l.waiting[rank][0])
		l.waiting[rank] = l.waiting[rank][1:]
		l.used[rank]++
		l.free--
	}
}

func (l *limiter) next() int {
	for rank, priority := range priorities {
		if len(l.waiting[rank]) > 0 && l.used[rank] < priority.turns {
			return rank
		}
	}
	return -1
}
