package alarm

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/dlqctl/dlqctl/internal/text/output"
)

const summaryLines = 5

// Standing is a queue as a round has left it.
type Standing struct {
	Vhost, Name, Kind string
	// Ready is nil for a queue that does not answer.
	Ready     *int
	InCustody int
	// Oldest is the earliest failure that a scan has seen among its messages, in seconds since 1970, or 0.
	Oldest int64
	Causes []Cause // largest first
	// Unread says why it is not read, or not to its end.
	Unread string
}

// Summarize is the one event of a first run.
func Summarize(queues []Standing) Event {
	e := Event{Kind: Summary, Count: new(0)}
	holding := 0
	for _, q := range queues {
		if count := *cmp.Or(q.Ready, new(0)) + q.InCustody; count > 0 {
			holding, *e.Count = holding+1, *e.Count+count
		}
		for _, c := range q.Causes {
			e.Largest = append(e.Largest, Finding{Vhost: q.Vhost, Queue: q.Name, Cause: c.ID, Error: c.Error, Count: &c.Count})
		}
		if q.Unread != "" {
			e.Unread = append(e.Unread, Finding{Vhost: q.Vhost, Queue: q.Name, Error: q.Unread, Count: q.Ready})
		}
	}
	e.Error = fmt.Sprintf("%s in %s of %s, with %s", output.Counted(*e.Count, "dead letter"), output.Number(holding),
		output.Counted(len(queues), "queue"), output.Counted(len(e.Largest), "known cause"))
	if len(e.Unread) > 0 {
		e.Error += "; " + output.Counted(len(e.Unread), "queue") + " not read"
	}
	e.Largest, e.Unread = largest(e.Largest), largest(e.Unread)
	return e
}

func largest(findings []Finding) []Finding {
	slices.SortStableFunc(findings, func(a, b Finding) int { return cmp.Compare(*cmp.Or(b.Count, new(0)), *cmp.Or(a.Count, new(0))) })
	return findings[:min(len(findings), summaryLines)]
}
