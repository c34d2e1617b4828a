package tape

import (
	"errors"
	"fmt"
	"io"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/dlqctl/dlqctl/internal/text/textfile"
)

const maxLineBytes = 64 << 10

// lines yields a file's lines as UTF-8.
type lines struct {
	source *textfile.Lines
	named  encoding.Encoding // nil unless the import names one
}

func newLines(source io.Reader, encodingName string) (*lines, error) {
	l := &lines{source: textfile.NewLines(source, maxLineBytes)}
	if encodingName != "" {
		var err error
		if l.named, err = htmlindex.Get(encodingName); err != nil {
			return nil, errors.New("encoding is not the name of one, such as windows-1250 or shift_jis")
		}
	}
	return l, nil
}

func (l *lines) next() (string, error) {
	raw, err := l.source.Next()
	switch {
	case errors.Is(err, textfile.ErrTooLong):
		return "", fmt.Errorf("line %d is too long for a row; check that the file is a tape", l.source.Number())
	case err != nil:
		return "", err
	case utf8.Valid(raw):
		return string(raw), nil
	case l.named != nil:
		return l.named.NewDecoder().String(string(raw))
	}
	text, err := charmap.Windows1252.NewDecoder().String(string(raw))
	if err != nil || !looksWestern(text) {
		return "", fmt.Errorf("line %d is neither UTF-8 nor Windows-1252; save the tape as UTF-8, or give the import its encoding", l.source.Number())
	}
	return text, nil
}

// looksWestern is false for what other code pages become in Windows-1252: runs of accented letters, and signs or capitals within words.
func looksWestern(text string) bool {
	run, previous := 0, ' '
	for _, r := range text {
		if r < utf8.RuneSelf {
			run, previous = 0, r
			continue
		}
		isUsual := unicode.IsSpace(r) || r == '’' || r == '–' || r == '—' || r == '”' || r == '…' || r == '®' || r == '™' || r == 'º' || r == 'ª'
		midWord := unicode.IsLetter(previous) && !isUsual && (!unicode.IsLetter(r) || r == 'ˆ' || (unicode.IsLower(previous) && unicode.IsUpper(r)))
		if run++; run > 3 || midWord || r == utf8.RuneError || unicode.IsControl(r) {
			return false
		}
		previous = r
	}
	return true
}
