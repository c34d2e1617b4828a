package vendorapi

import "sync"

const maxForbidden = 10_000

// forbidden tells a 403 for our key from one for a single request, which must not pause its queue for ever.
type forbidden struct {
	mu        sync.Mutex
	successes int
	// since holds the count of successes at each request's first 403.
	since map[[2]string]int
}

func (f *forbidden) admitted(caller Caller) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.successes++
	delete(f.since, [2]string{caller.TenantID, caller.IdempotencyKey})
}

// alone notes a 403, and reports whether other requests have succeeded since this one first got it.
func (f *forbidden) alone(caller Caller) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	request := [2]string{caller.TenantID, caller.IdempotencyKey}
	if then, known := f.since[request]; known {
		return f.successes > then
	}
	if f.since == nil || len(f.since) >= maxForbidden {
		f.since = map[[2]string]int{}
	}
	f.since[request] = f.successes
	return false
}
