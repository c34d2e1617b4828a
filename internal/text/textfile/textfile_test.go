package textfile_test

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/dlqctl/dlqctl/internal/text/textfile"
)

func readAll(source io.Reader, limit int) (all []string, number int, err error) {
	for lines := textfile.NewLines(source, limit); ; {
		line, err := lines.Next()
		if err != nil {
			return all, lines.Number(), err
		}
		all = append(all, string(line))
	}
}

func TestEveryEncodingAndLineEndingGivesTheSameLines(t *testing.T) {
	want := []string{"a=Zoë", "", "💸"}
	for _, saved := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, ending := range []string{"\n", "\r\n", "\r"} {
			for _, last := range []string{"", ending} {
				file, _ := saved.NewEncoder().String(strings.Join(want, ending) + last)
				for _, source := range []io.Reader{strings.NewReader(file), iotest.OneByteReader(strings.NewReader(file))} {
					if got, _, err := readAll(source, 100); !slices.Equal(got, want) || !errors.Is(err, io.EOF) {
						t.Errorf("%q gives %q, %v", file, got, err)
					}
				}
			}
		}
	}
}

func TestALegacyCodePageIsNotGuessedAt(t *testing.T) {
	if got, _, _ := readAll(strings.NewReader("Zo\xeb"), 100); !slices.Equal(got, []string{"Zo\xeb"}) {
		t.Errorf("got %q", got)
	}
}

func TestALineIsRefusedAtTheLimitWithoutReadingOn(t *testing.T) {
	source := strings.NewReader("12345\r\n" + strings.Repeat("x", 1<<20))
	if got, number, err := readAll(source, 5); len(got) != 1 || number != 2 || !errors.Is(err, textfile.ErrTooLong) || source.Len() < 1<<19 {
		t.Errorf("got %q, then %v at line %d with %d bytes unread", got, err, number, source.Len())
	}
}

func TestAFailedReadIsNotAnEndOfFile(t *testing.T) {
	for _, start := range []string{"", "half a li"} {
		if got, _, err := readAll(io.MultiReader(strings.NewReader(start), iotest.ErrReader(io.ErrClosedPipe)), 100); got != nil || !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %q, %v", got, err)
		}
	}
}
