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

// gate lets a few calculations run at once, and picks the next by priority. RabbitMQ has no order between queues.
type gate struct {
	mu      sync.Mutex
	free    int
	waiting [len(priorities)][]chan struct{}
	// used counts each priority's turns in this round.
	used [len(priorities)]int
}

func newGate(free int) *gate { return &gate{free: free} }

// enter waits for a turn. Unless it fails, the caller must leave.
func (g *gate) enter(ctx context.Context, rank int) error {
	admitted := make(chan struct{})
	g.mu.Lock()
	g.waiting[rank] = append(g.waiting[rank], admitted)
	g.admit()
	g.mu.Unlock()
	select {
	case <-admitted:
		return nil
	case <-ctx.Done():
	}

	g.mu.Lock()
	defer g.mu.Unlock()
	i := slices.Index(g.waiting[rank], admitted)
	if i < 0 { // its turn came at the same moment
		return nil
	}
	g.waiting[rank] = slices.Delete(g.waiting[rank], i, i+1)
	return ctx.Err()
}

func (g *gate) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.free++
	g.admit()
}

func (g *gate) admit() {
	if g.free == 0 {
		return
	}
	rank := g.next()
	if rank < 0 { // whoever waits has used all its turns, so the round is over
		clear(g.used[:])
		rank = g.next()
	}
	if rank >= 0 {
		close(g.waiting[rank][0])
		g.waiting[rank] = g.waiting[rank][1:]
		g.used[rank]++
		g.free--
	}
}

func (g *gate) next() int {
	for rank, priority := range priorities {
		if len(g.waiting[rank]) > 0 && g.used[rank] < priority.turns {
			return rank
		}
	}
	return -1
}
