package alarm

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
)

const (
	minGrowth = 100
	// Beyond this many events of one kind for one queue, the rest are told as one.
	maxEvents = 10
	// So many causes that have ended are remembered for a queue. An older one comes back as new.
	maxEnded = 1000
)

// Queue is what has been told of a queue. It is stored, so fields are only ever added.
type Queue struct {
	Causes map[string]*Reported `json:"causes,omitempty"`
	// Unread is set from when a queue was told as unreadable, with its depth in place of a cause's count.
	Unread *Reported `json:"unread,omitempty"`
}

// Reported is a cause as it was last seen. Base is its count when it was last told of, or the least that it has had since.
type Reported struct {
	Count   int       `json:"count,omitempty"`
	Base    int       `json:"base,omitempty"`
	Error   string    `json:"error,omitempty"`
	EndedAt time.Time `json:"ended_at,omitzero"`
}

// Cause is one that has messages now. Earlier counts those of them that were there at the last look, under any cause.
type Cause struct {
	ID, Error      string
	Count, Earlier int
}

// Sight is a queue's causes, largest first.
type Sight struct {
	At     time.Time
	Causes []Cause
	// Whole says that a cause which is not here has no messages.
	Whole bool
	// Successors has the causes that each one's messages have gone to, as causes merged and split.
	Successors map[string][]string
}

// updateCount takes in a new count, and returns the event if that is twice the base and at least 100 more.
func (t *Reported) updateCount(cause string, count int) []Event {
	base := t.Base
	if t.Count, t.Base = count, min(base, count); count < 2*base || count < base+minGrowth {
		return nil
	}
	t.Base = count
	return []Event{{Kind: Growing, Cause: cause, Error: t.Error, Count: &count, Was: base}}
}

// See returns what is news in a sight, and remembers it.
func (q *Queue) See(sight Sight) (events []Event) {
	if q.Causes == nil {
		q.Causes = map[string]*Reported{}
	}
	present, tookOver := map[string]bool{}, map[string]bool{}
	for _, c := range sight.Causes {
		reported, known := q.Causes[c.ID]
		if !known {
			reported = &Reported{}
			q.Causes[c.ID] = reported
		}
		present[c.ID], tookOver[c.ID], reported.Error = true, c.Earlier > reported.Count, safeError(c.Error)
		switch {
		case reported.Count > 0:
			reported.Base += max(c.Earlier-reported.Count, 0) // what it took over from another cause is no growth
		case c.Earlier > 0 && reported.EndedAt.IsZero(): // known messages under a new name
			reported.Base = c.Earlier
		default:
			kind := NewCause
			if known {
				kind = CauseReturned
			}
			reported.Base, reported.EndedAt = c.Count, time.Time{}
			events = append(events, Event{Kind: kind, Cause: c.ID, Error: reported.Error, Count: &c.Count})
		}
		events = append(events, reported.updateCount(c.ID, c.Count)...)
	}
	var resolved []Event
	for id, reported := range q.Causes {
		switch {
		case present[id] || reported.Count == 0:
		case reaches(sight.Successors, id, tookOver):
			delete(q.Causes, id)
		case sight.Whole:
			resolved = append(resolved, Event{Kind: Resolved, Cause: id, Error: reported.Error, Count: new(0), Was: reported.Count})
			*reported = Reported{EndedAt: sight.At}
		}
	}
	slices.SortFunc(resolved, func(a, b Event) int { return cmp.Or(cmp.Compare(b.Was, a.Was), cmp.Compare(a.Cause, b.Cause)) })
	q.forgetOldest()
	return capPerKind(append(events, resolved...))
}

func reaches(successors map[string][]string, from string, tookOver map[string]bool) bool {
	seen := map[string]bool{}
	for next := []string{from}; len(next) > 0; next = next[1:] {
		if id := next[0]; tookOver[id] {
			return true
		} else if !seen[id] {
			seen[id], next = true, append(next, successors[id]...)
		}
	}
	return false
}

func (q *Queue) forgetOldest() {
	ended := slices.DeleteFunc(slices.Collect(maps.Keys(q.Causes)), func(id string) bool { return q.Causes[id].Count > 0 })
	slices.SortFunc(ended, func(a, b string) int { return q.Causes[b].EndedAt.Compare(q.Causes[a].EndedAt) })
	for _, id := range ended[min(len(ended), maxEnded):] {
		delete(q.Causes, id)
	}
}

// capPerKind keeps the first events of each kind, and sums the others up.
func capPerKind(events []Event) (folded []Event) {
	for _, kind := range Kinds() {
		same := slices.DeleteFunc(slices.Clone(events), func(e Event) bool { return e.Kind != kind })
		if len(same) > maxEvents+1 {
			rest := Event{Kind: kind, Error: output.Counted(len(same)-maxEvents, "smaller cause"), Count: new(0)}
			for _, e := range same[maxEvents:] {
				*rest.Count, rest.Was = *rest.Count+*e.Count, rest.Was+e.Was
			}
			same = append(same[:maxEvents], rest)
		}
		folded = append(folded, same...)
	}
	return folded
}

// Miss is for a queue that could not be read, or not to its end. It is told once, and again when it has grown. The depth may be nil.
func (q *Queue) Miss(why string, depth *int) []Event {
	if q.Unread == nil {
		count := *cmp.Or(depth, new(0))
		q.Unread = &Reported{Count: count, Base: count, Error: safeError(why)}
		return []Event{{Kind: Unreadable, Error: q.Unread.Error, Count: depth}}
	}
	if q.Unread.Error = safeError(why); depth == nil {
		return nil
	}
	return q.Unread.updateCount("", *depth)
}

// Regain ends a Miss. If the queue has been emptied meanwhile, and no cause has said so, it returns the all-clear.
func (q *Queue) Regain(reported []Event) []Event {
	unread := q.Unread
	if q.Unread = nil; unread == nil || unread.Count == 0 || len(reported) > 0 || len(q.Largest()) > 0 {
		return nil
	}
	return []Event{{Kind: Resolved, Count: new(0), Was: unread.Count}}
}

// Largest lists the causes that have messages, largest first.
func (q *Queue) Largest() (causes []Cause) {
	for id, reported := range q.Causes {
		if reported.Count > 0 {
			causes = append(causes, Cause{ID: id, Error: reported.Error, Count: reported.Count})
		}
	}
	slices.SortFunc(causes, func(a, b Cause) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.ID, b.ID)) })
	return causes
}
