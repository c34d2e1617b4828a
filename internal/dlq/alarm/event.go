// Package alarm decides what watch tells, from what it remembers of a queue and what it sees now. It does no I/O.
package alarm

import (
	"fmt"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// Kind is a kind of event.
type Kind string

// The kinds of event.
const (
	NewCause      Kind = "new_cause"
	CauseReturned Kind = "cause_returned"
	Growing       Kind = "growing"
	Resolved      Kind = "resolved"
	Unreadable    Kind = "unreadable"
	Summary       Kind = "summary" // stands for all that a first run finds
)

// Kinds lists them.
func Kinds() []Kind { return []Kind{NewCause, CauseReturned, Growing, Resolved, Unreadable, Summary} }

// Event is one thing to tell. It is stored until it has been told, so fields are only ever added.
type Event struct {
	Kind Kind `json:"event"`
	// ID is the same each time that one event is posted.
	ID    string    `json:"id"`
	At    time.Time `json:"at"`
	Vhost string    `json:"vhost"`
	Queue string    `json:"queue"`
	// Cause is empty for an event about a whole queue, or about several causes.
	Cause string `json:"cause"`
	// Error is masked. For an unreadable queue it says why that is.
	Error string `json:"error"`
	// Count is nil for a queue that does not answer. Was is what Growing and Resolved compare it with.
	Count   *int   `json:"count"`
	Was     int    `json:"was,omitempty"`
	Command string `json:"command"`
	// A Summary names the largest causes, and the deepest queues that were not read.
	Largest []Finding `json:"largest,omitempty"`
	Unread  []Finding `json:"unread,omitempty"`
}

// Finding is one line of a summary.
type Finding struct {
	Vhost string `json:"vhost"`
	Queue string `json:"queue"`
	Cause string `json:"cause,omitempty"`
	Error string `json:"error"`
	Count *int   `json:"count"`
}

const maxErrorBytes = 300

// safeError bounds an error, and keeps it from notifying anyone wherever it is passed on.
func safeError(text string) string { return safetext.NoMention(safetext.Cut(text, maxErrorBytes)) }

func messages(count *int) string {
	if count == nil {
		return "an unknown number of messages"
	}
	return output.Counted(*count, "message")
}

// Text says the event in words. quote wraps all text from outside.
func (e Event) Text(quote func(string) string) string {
	place := func(queue, vhost string) string { return fmt.Sprintf("%s (vhost %s)", quote(queue), quote(vhost)) }
	in := place(e.Queue, e.Vhost)
	var text strings.Builder
	switch e.Kind {
	case NewCause:
		fmt.Fprintf(&text, "New cause in %s, with %s", in, messages(e.Count))
	case CauseReturned:
		fmt.Fprintf(&text, "A cause is back in %s, with %s", in, messages(e.Count))
	case Growing:
		fmt.Fprintf(&text, "Growing in %s, from %s to %s", in, output.Number(e.Was), messages(e.Count))
	case Resolved:
		fmt.Fprintf(&text, "Resolved in %s, none left of %s", in, output.Number(e.Was))
	case Unreadable:
		fmt.Fprintf(&text, "Not reading %s, which holds %s", in, messages(e.Count))
	case Summary:
		text.WriteString("dlqctl is watching. " + e.Error + ".") // which has only our words
	}
	if e.Kind != Summary && e.Error != "" {
		text.WriteString(": " + quote(e.Error))
	}
	for _, f := range e.Largest {
		fmt.Fprintf(&text, "\n- %s in %s: %s", messages(f.Count), place(f.Queue, f.Vhost), quote(f.Error))
	}
	for _, f := range e.Unread {
		fmt.Fprintf(&text, "\n- not read, with %s, %s: %s", messages(f.Count), place(f.Queue, f.Vhost), quote(f.Error))
	}
	return text.String() + "\nOpen it with " + quote(e.Command)
}
