package exportfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// Writer writes an export file. Call Flush at the end.
type Writer struct{ out *bufio.Writer }

// NewWriter writes to w.
func NewWriter(w io.Writer) *Writer { return &Writer{out: bufio.NewWriterSize(w, 64<<10)} }

// Write adds a line. It refuses a message that could not be read back.
func (w *Writer) Write(r Record) error {
	m := r.Message
	l := line{
		Version: version, Attempts: r.Attempts, FailedAt: r.FailedAt.UTC(), Headers: headers(m.Headers),
		Properties: properties{DeliveryMode: m.DeliveryMode, Priority: m.Priority},
	}
	for field, value := range l.texts(&r) {
		*field = text(*value)
	}
	if !m.Timestamp.IsZero() {
		l.Properties.Timestamp = formatTime(m.Timestamp)
	}
	l.setBody(m.Body)
	encoded, err := marshal(l)
	if err != nil {
		return fmt.Errorf("encode message %s: %w", r.ID, err)
	}
	if encoded = toASCII(encoded); len(encoded) > maxLine {
		return fmt.Errorf("message %s needs a line of more than %d MiB; save it with `dlqctl show ID --body`", r.ID, maxLine>>20)
	}
	_, err = w.out.Write(encoded)
	return err
}

// Flush writes what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

func (l *line) setBody(body []byte) {
	isControl := func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' }
	if len(body) > maxTextBody || !utf8.Valid(body) || bytes.ContainsFunc(body, isControl) {
		l.BodyBase64 = &body
		return
	}
	l.Body = new(string(body))
	if utf8.RuneCount(body) < len(body) {
		l.BodySHA256 = digest(body)
	}
}

// marshal ends with a line break, and leaves < and > readable.
func marshal(value any) ([]byte, error) {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return encoded.Bytes(), err
}

// toASCII escapes all else, so that the file is the same in every code page and harmless in a terminal.
func toASCII(encoded []byte) []byte {
	const lastPlain = '~'
	first := bytes.IndexFunc(encoded, func(r rune) bool { return r > lastPlain })
	if first < 0 {
		return encoded
	}
	const digits = "0123456789abcdef"
	ascii := append(make([]byte, 0, len(encoded)+len(encoded)/4), encoded[:first]...)
	for _, r := range string(encoded[first:]) {
		if r <= lastPlain {
			ascii = append(ascii, byte(r))
			continue
		}
		for _, unit := range utf16.AppendRune(make([]uint16, 0, 2), r) {
			ascii = append(ascii, '\\', 'u', digits[unit>>12], digits[unit>>8&15], digits[unit>>4&15], digits[unit&15])
		}
	}
	return ascii
}
