package consumers

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	firstWait = 100 * time.Millisecond
	maxWait   = 5 * time.Second
)

// backoff doubles a wait, with jitter so that pods do not come back in step.
type backoff struct{ last time.Duration }

func (b *backoff) isFirst() bool { return b.last == 0 }

// resetIfLongSince goes back to the shortest wait if the attempt that began at that time lasted longer than the longest wait.
func (b *backoff) resetIfLongSince(began time.Time) {
	if time.Since(began) > maxWait {
		b.last = 0
	}
}

func (b *backoff) sleep(ctx context.Context) bool {
	b.last = min(max(2*b.last, firstWait), maxWait)
	return sleep(ctx, b.last/2+rand.N(b.last/2))
}

// sleep reports false when the context ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
