// Package textfile reads lines of text as people's editors save them: with a byte-order mark, in UTF-16 or UTF-32,
// and with any line ending. It never guesses a legacy code page: such bytes come through as they are,
// for the caller to refuse. It imports nothing of the project.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrTooLong means that a line is longer than the limit.
var ErrTooLong = errors.New("the line is too long")

// NotUTF8 is the advice for a line that is not valid UTF-8.
const NotUTF8 = "it is not UTF-8, and a guess at its code page could change it; save the file as UTF-8"

// Lines reads a file line by line.
type Lines struct {
	source  io.Reader
	limit   int
	scanner *bufio.Scanner
	number  int
	// searched is how much of the current line is known to hold no line break.
	searched int
}

// NewLines reads lines of up to limit bytes.
func NewLines(source io.Reader, limit int) *Lines { return &Lines{source: source, limit: limit} }

// Number is that of the line that Next returned or failed on, from 1.
func (l *Lines) Number() int { return l.number }

// Next returns a line without its ending, valid until the next call, or io.EOF.
func (l *Lines) Next() ([]byte, error) {
	if l.scanner == nil {
		l.scanner = bufio.NewScanner(Decode(l.source))
		l.scanner.Buffer(nil, l.limit+len("\r\n"))
		l.scanner.Split(l.split)
	}
	l.number++
	more := l.scanner.Scan()
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong) || len(l.scanner.Bytes()) > l.limit:
		return nil, ErrTooLong
	case err != nil:
		return nil, err
	case !more:
		return nil, io.EOF
	}
	// Joined files have a mark on later lines too, and old Windows tools end a file with Ctrl-Z.
	return bytes.TrimSuffix(bytes.TrimPrefix(l.scanner.Bytes(), []byte("\uFEFF")), []byte{0x1a}), nil
}

func (l *Lines) split(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := len(data)
	for _, ending := range []byte("\n\r") {
		if i := bytes.IndexByte(data[l.searched:end], ending); i >= 0 {
			end = l.searched + i
		}
	}
	switch rest := string(data[end:min(end+2, len(data))]); {
	case len(data) == 0 || (!atEOF && (rest == "" || rest == "\r")):
		l.searched = end
		return 0, nil, nil
	case rest == "" || rest == "\r\n":
		advance = end + len(rest)
	default:
		advance = end + 1
	}
	l.searched = 0
	return advance, data[:end], nil
}

// Decode turns UTF-16 and UTF-32 into UTF-8. It knows UTF-16 without a mark by the NUL beside its first character, which text does not otherwise have.
func Decode(source io.Reader) io.Reader {
	buffered := bufio.NewReader(source)
	start, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return failing{err}
	}
	var wide encoding.Encoding
	switch {
	case len(start) < 2:
	case string(start) == "\xff\xfe\x00\x00":
		wide = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case string(start) == "\x00\x00\xfe\xff":
		wide = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case string(start[:2]) == "\xff\xfe", start[0] != 0 && start[1] == 0:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case string(start[:2]) == "\xfe\xff", start[0] == 0 && start[1] != 0:
		wide = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	if wide == nil {
		return buffered
	}
	return wide.NewDecoder().Reader(buffered)
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }
