package vendorapi

import "sync"

const maxForbidden = 10_000

// forbiddenRequests tells a 403 that is about our key from one that is about a single request. The second must not pause its
// queue for ever.
type forbiddenRequests struct {
	mu        sync.Mutex
	successes int
	// since holds the count of successes at each request's first 403.
	since map[[2]string]int
}

func (f *forbiddenRequests) noteSuccess(caller Caller) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.successes++
	delete(f.since, [2]string{caller.TenantID, caller.IdempotencyKey})
}

// othersSucceeded notes a 403, and reports whether other requests have succeeded since this one first got it.
func (f *forbiddenRequests) othersSucceeded(caller Caller) bool {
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
