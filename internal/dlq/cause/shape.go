package cause

import (
	"crypto/sha256"
	"encoding/binary"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// Shape is an error with the known shapes taken out. Errors of one shape always have one cause.
type Shape struct {
	// ID is equal for equal shapes, and is stored.
	ID int64

	origin, kind string
	named        bool // its text opened with the type
	tokens       []token
}

// class says how a token counts in learning.
type class byte

// The letters are stored, in templates.
const (
	fixed  class = 'f' // punctuation, codes and words of failure: errors that differ here are never one cause
	plain  class = 'p' // a word that is ordinary in errors
	prose  class = 'w' // any other word in lower case
	datum  class = 'd' // a name, a host, a port, a path or quoted text
	symbol class = 's' // the name of a field, a constraint or a code
	term   class = 't' // quoted, and ordinary
	known  class = 'k' // an id, a number, a time or an address
)

type token struct {
	class class
	space bool   // one comes before it
	text  string // as a pattern shows it
	key   string // as it is compared
	raw   string // as the error had it, masked
}

// anyKnown is the key of every known shape, since a short id may be all digits by chance.
const anyKnown = "\x01"

// ShapeOf reads the root of an error that came from the queue origin.
func ShapeOf(origin string, root Root) Shape {
	s := Shape{origin: origin, kind: root.Type}
	text := root.Text
	if rest, found := strings.CutPrefix(text, root.Type); found && root.Type != "" && (rest == "" || strings.HasPrefix(rest, ": ")) {
		text, s.named = strings.TrimPrefix(rest, ": "), true
	}
	s.tokens = lex(ShortType(root.Type), redact.Text(strings.Map(withoutControls, text)))

	var buffer [512]byte
	key := append(append(append(append(buffer[:0], origin...), 0), root.Type...), 0, flag(s.named))
	for _, t := range s.tokens {
		key = append(append(key, 0, byte(t.class), flag(t.space)), t.text...)
	}
	sum := sha256.Sum256(key)
	s.ID = int64(binary.BigEndian.Uint64(sum[:]) >> 1)
	return s
}

// Templates use control characters as marks.
func withoutControls(r rune) rune {
	if r < ' ' && r != '\x1b' {
		return ' '
	}
	return r
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}
