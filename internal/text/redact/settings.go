package redact

import (
	"slices"
	"strings"
	"sync/atomic"
	"unicode"
)

// settings are the user's own names, each in lower case with its words joined.
type settings struct{ masked, unmasked map[string]bool }

// There is one for the process, so that no line of output can be masked by other rules than the next.
var configured atomic.Pointer[settings]

// Configure adds names to mask, and names never to. A name matches in any case style, and may be the end
// of a longer one: customer_ref matches X-Customer-Ref and body.customer.ref. The longest match wins, and masking wins a tie.
func Configure(masked, unmasked []string) {
	s := &settings{masked: nameSet(masked), unmasked: nameSet(unmasked)}
	if len(s.masked)+len(s.unmasked) == 0 {
		s = nil
	}
	configured.Store(s)
}

func nameSet(names []string) map[string]bool {
	set := map[string]bool{}
	for _, name := range names {
		// As a filter writes it.
		name = strings.TrimPrefix(strings.TrimPrefix(strings.TrimSpace(name), "body."), "header.")
		if joined, _ := joinWords(name); joined != "" {
			set[joined] = true
		}
	}
	return set
}

func configuredClass(name string) (c class, found bool) {
	s := configured.Load()
	if s == nil {
		return ordinary, false
	}
	joined, starts := joinWords(name[max(0, len(name)-4*maxNameBytes):])
	for _, start := range starts {
		if s.masked[joined[start:]] {
			return password, true
		} else if s.unmasked[joined[start:]] {
			return shown, true
		}
	}
	return ordinary, false
}

// joinWords is splitWords for any alphabet, and keeps digits.
func joinWords(name string) (joined string, starts []int) {
	var out strings.Builder
	letters := slices.Concat([]rune{' '}, []rune(name), []rune{' '})
	inWord := func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }
	for i := 1; i < len(letters)-1; i++ {
		before, r, after := letters[i-1], letters[i], letters[i+1]
		if !inWord(r) {
			continue
		}
		if !inWord(before) || (unicode.IsUpper(r) && (!unicode.IsUpper(before) || unicode.IsLower(after))) {
			starts = append(starts, out.Len())
		}
		out.WriteRune(unicode.ToLower(r))
	}
	return out.String(), starts
}
