package exportfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/dlqctl/dlqctl/internal/text/textfile"
)

const (
	supportedFormats = "import reads what `dlqctl export` writes, what the management API's get returns, and rabtap's JSON"

	errCutOff = formatError("it is cut off; copy or export the file again")
)

// objectReader reads the JSON objects of a file, whether each has a line, is indented, or is in an array.
type objectReader struct {
	source  *lineReader
	decoder *jsontext.Decoder
	// line is where the last object starts, and element its place in an array, from 1, or else 0.
	line, element int
}

func newObjectReader(r io.Reader) *objectReader {
	source := &lineReader{lines: textfile.NewLines(r, maxLine)}
	return &objectReader{source: source, decoder: jsontext.NewDecoder(source)}
}

// place names the last object, or where next failed.
func (o *objectReader) place() string {
	if o.element > 0 {
		return fmt.Sprintf("line %d, message %d", o.line, o.element)
	}
	return fmt.Sprintf("line %d", o.line)
}

// next returns an object, valid until the next call, or io.EOF.
func (o *objectReader) next() ([]byte, error) {
	for {
		o.source.objectBytes = 0
		kind, inArray := o.decoder.PeekKind(), o.decoder.StackDepth() > 0
		o.line = o.source.number
		if inArray && kind != ']' {
			o.element++
		} else {
			o.element = 0
		}
		switch {
		case kind == '{':
			object, err := o.decoder.ReadValue()
			return object, o.explain(err)
		case kind == 0 && inArray, kind == '[' && !inArray, kind == ']' && inArray:
			if _, err := o.decoder.ReadToken(); err != nil {
				return nil, o.explain(err)
			}
			continue
		case kind == 0:
			var syntax *jsontext.SyntacticError
			if _, err := o.decoder.ReadToken(); !errors.As(err, &syntax) {
				return nil, o.explain(err)
			}
		}
		return nil, errors.New("it is not a JSON object; " + supportedFormats)
	}
}

// explain replaces the decoder's errors, which quote the content.
func (o *objectReader) explain(err error) error {
	var syntax *jsontext.SyntacticError
	switch {
	case o.source.err != nil:
		o.line = o.source.number
		return o.source.err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errCutOff
	case errors.Is(err, jsontext.ErrDuplicateName):
		return errors.New("an object has the same key twice; remove one")
	case !errors.As(err, &syntax):
		return err
	}
	switch at := syntax.ByteOffset - o.source.start; {
	case at >= int64(len(o.source.line)):
		return errCutOff // inside a string
	case o.source.number > o.line:
		return fmt.Errorf("it is cut off, or not valid JSON at byte %d of line %d; correct it, or export the file again", at+1, o.source.number)
	default:
		return fmt.Errorf("it is not valid JSON at byte %d; correct it, or export the file again", at+1)
	}
}

// lineReader never reads past the end of a line, so its current line is the one that the decoder has come to.
type lineReader struct {
	lines  *textfile.Lines
	line   []byte
	number int
	// start is the offset of the line in all that was read, and offset that of the next byte.
	start, offset int64
	objectBytes   int // of the lines that were read for the current object
	err           error
}

func (f *lineReader) Read(p []byte) (int, error) {
	if f.number == 0 || f.offset > f.start+int64(len(f.line)) {
		if err := f.advance(); err != nil {
			return 0, err
		}
	}
	n := copy(p, f.line[f.offset-f.start:])
	if n < len(p) {
		p[n] = '\n'
		n++
	}
	f.offset += int64(n)
	return n, nil
}

func (f *lineReader) advance() error {
	line, err := f.lines.Next()
	if errors.Is(err, io.EOF) {
		return io.EOF
	}
	// Other white space than JSON's gets into files that are pasted.
	f.line, f.number, f.start = bytes.TrimSpace(line), f.lines.Number(), f.offset
	switch f.objectBytes += len(line); {
	case errors.Is(err, textfile.ErrTooLong) || f.objectBytes > maxLine:
		f.err = fmt.Errorf("it is longer than the limit of %d MiB; if it holds many messages, save fewer at a time", maxLine>>20)
	case err != nil:
		f.err = err
	case bytes.HasPrefix(line, []byte{0x1f, 0x8b}):
		f.err = errors.New("the file is compressed; unpack it with gunzip first")
	case !utf8.Valid(line):
		f.err = errors.New(textfile.NotUTF8)
	}
	return f.err
}
