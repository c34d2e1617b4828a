package deadletter

import (
	"slices"
	"strings"
)

const (
	dlq     = "dlq"
	parking = "parking"
	retry   = "retry"
	work    = "work"
)

// Endings are written with dots, and match hyphens, underscores and colons too. Longer ones come first.
var endings = []struct{ ending, kind string }{
	{"parking.lot.queue", parking}, {"parking.lot", parking}, {"parkinglot", parking}, {"parking", parking}, {"parked", parking},
	{"dead.letter.queue", dlq}, {"dead.letters", dlq}, {"dead.letter", dlq}, {"deadletter.queue", dlq}, {"deadletters", dlq},
	{"deadletter", dlq}, {"dlq", dlq}, {"dlx", dlq}, {"dead", dlq}, {"poison.queue", dlq}, {"poison", dlq}, {"poisoned", dlq},
	{"error.queue", dlq}, {"error", dlq}, {"skipped", dlq}, {"rejected", dlq}, {"xq", dlq},
	{"retry.queue", retry}, {"retry", retry}, {"delayed", retry}, {"delay", retry}, {"wait", retry}, {"dq", retry},
}

// These hold the messages of many queues, or of one that the name does not give for certain.
var (
	sharedNames = map[string]string{
		"failed": dlq, "errors": dlq, "failed.messages": dlq, "messages.failed": dlq,
		"easynetq.default.error.queue": dlq, "wolverine.dead.letter.queue": dlq,
	}
	beginnings = []struct{ beginning, kind string }{
		{"dlq.", dlq}, {"dead.letter.", dlq}, {"deadletter.", dlq}, {"poison.", dlq}, {"poisoned.", dlq}, {"parking.lot.", parking},
		{"retry.", retry}, {"delay.", retry}, {"nsb.delay.level.", retry}, {"nsb.v2.delay.level.", retry}, {"celery.delayed.", retry},
	}
)

// KindByName reads the usual names. Kind is "dlq", "parking", "retry" or "", and origin is
// the work queue where the name gives it.
func KindByName(queue string) (kind, origin string) {
	name := plainName(queue)
	if kind, shared := sharedNames[name]; shared {
		return kind, ""
	}
	kind, origin = byEnding(queue, name)
	if kind == "" { // orders.retry.10s
		if dot := strings.LastIndexByte(name, '.'); dot > 0 && strings.IndexAny(name[dot+1:], "0123456789") == 0 {
			kind, origin = byEnding(queue, name[:dot])
		}
	}
	for _, b := range beginnings {
		if strings.HasPrefix(name, b.beginning) && (kind == "" || kind == b.kind) {
			return b.kind, ""
		}
	}
	return kind, origin
}

// Business queues use the second kind of word too, as in orders.rejected or payments.failed.
var (
	sureWords   = []string{"dlq", "dlx", "dead", "deadletter", "deadletters", "poison", "poisoned", "parking", "parkinglot", "parked", "xq"}
	unsureWords = []string{"error", "errors", "rejected", "rejects", "failed", "failure", "failures", "fault", "faults", "skipped", "unroutable", "quarantine"}
)

// FailureWords reports whether any word of a queue's name speaks of failure, and whether it can mean nothing but dead letters.
func FailureWords(queue string) (found, sure bool) {
	for word := range strings.SplitSeq(plainName(queue), ".") {
		sure = sure || slices.Contains(sureWords, word)
		found = found || sure || slices.Contains(unsureWords, word)
	}
	return found, sure
}

func byEnding(queue, name string) (kind, origin string) {
	for _, e := range endings {
		if name == e.ending {
			return e.kind, ""
		}
		if stem, found := strings.CutSuffix(name, e.ending); found && strings.HasSuffix(stem, ".") {
			return e.kind, queue[:len(stem)-1]
		}
	}
	return "", ""
}

// plainName keeps every byte in its place, so that an offset into it is one into the queue's name.
func plainName(queue string) string {
	name := []byte(queue)
	for i, c := range name {
		switch {
		case c == '-' || c == '_' || c == ':':
			name[i] = '.'
		case 'A' <= c && c <= 'Z':
			name[i] = c | 0x20
		}
	}
	return string(name)
}
