package triage

import (
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// commandOn is a line for the user to paste. Anyone may have named the queue.
func commandOn(verb, queue string, flags []string) string {
	words := slices.Concat([]string{queue}, flags)
	if strings.HasPrefix(queue, "-") {
		words = slices.Concat(flags, []string{"--", queue})
	}
	for i, word := range words {
		words[i] = safetext.ShellWord(word)
	}
	return "dlqctl " + verb + " " + strings.Join(words, " ")
}

func (b *brokerLink) flags() []string {
	if b.commandFlags == nil {
		return nil
	}
	return b.commandFlags(b.address.Vhost())
}
