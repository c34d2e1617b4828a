// Package decode turns a message's body into JSON or text, and turns an edit of that back into the form that the body came in.
// Every reader of bodies goes through it. It imports internal/infra/broker and internal/text.
package decode

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// The bounds of decoding.
const (
	// MaxBytes is the most that a body may grow to.
	MaxBytes    = 32 << 20
	maxWrappers = 4
	maxDepth    = 100
	maxValues   = 250_000
)

// Settings add to the formats that need no telling.
type Settings struct {
	Proto   []string // descriptor sets, .proto files and folders of them
	Command string   // gets a body on standard input, and prints JSON or text
}

// Decoder is safe for concurrent use. Its zero value has no settings.
type Decoder struct {
	schemas *schemas
	command *command
	version string
}

// New reads the schemas that the settings name.
func New(ctx context.Context, settings Settings) (d Decoder, err error) {
	hash := sha256.New()
	if d.schemas, err = loadSchemas(ctx, settings.Proto, hash); err != nil {
		return d, err
	}
	if line := strings.TrimSpace(settings.Command); line != "" {
		if d.command, err = newCommand(line, hash); err != nil {
			return d, err
		}
	}
	if d.schemas != nil || d.command != nil {
		d.version = fmt.Sprintf("%x", hash.Sum(nil)[:8])
	}
	return d, nil
}

// Version differs between settings under which a body may read differently. It is empty for none.
func (d Decoder) Version() string { return d.version }

// Body is what a message holds, as far as it could be decoded.
type Body struct {
	// Content is JSON or text, or else the bytes that no step could read.
	Content []byte
	// Notes say what could not be done, and which bound was met. They quote nothing of the body.
	Notes []string
	// CommandFailed says that the user's command was needed, and gave nothing to read.
	CommandFailed bool

	original []byte
	steps    []step // outermost first
	guessed  bool   // nothing but the bytes spoke for the last step
}

// step is one layer that was taken off a body.
type step struct {
	name string // empty if not worth telling
	undo func(content []byte) ([]byte, error)
}

func refusal(reason string) func([]byte) ([]byte, error) {
	return func([]byte) ([]byte, error) { return nil, errors.New(reason) }
}

func (b *Body) take(content []byte, s step) { b.Content, b.steps = content, append(b.steps, s) }

func (b *Body) notef(format string, args ...any) {
	b.Notes = append(b.Notes, fmt.Sprintf(format, args...))
}

// Steps names what was decoded, outermost first, such as gzip and MessagePack.
func (b Body) Steps() (names []string) {
	for _, s := range b.steps {
		if s.name != "" {
			names = append(names, s.name)
		}
	}
	return names
}

// Encode packs and encodes new content as the body came, or says why that cannot be done.
func (b Body) Encode(content []byte) (_ []byte, err error) {
	if bytes.Equal(content, b.Content) {
		return b.original, nil
	}
	for _, s := range slices.Backward(b.steps) {
		if content, err = s.undo(content); err != nil {
			return nil, err
		}
	}
	return content, nil
}

// Editable returns the error that Encode would give for any change.
func (b Body) Editable() (err error) {
	content := b.Content
	for i := len(b.steps) - 1; i >= 0 && err == nil; i-- {
		content, err = b.steps[i].undo(content)
	}
	return err
}

// Decode never fails: what it cannot read stays as it is, with a note. The content grows to at most limit bytes.
// The bytes count for more than the properties, which are often missing or wrong.
func (d Decoder) Decode(ctx context.Context, m broker.Message, limit int) Body {
	b := d.builtIn(m, limit)
	if d.command == nil || len(m.Body) == 0 {
		return b
	}
	labels := strings.ToLower(m.ContentType + m.ContentEncoding)
	if !b.guessed && isDocument(b.Content) && !strings.Contains(labels, "encrypt") && !strings.Contains(labels, "jose") {
		return b
	}
	printed, err := d.command.run(ctx, m.Body, limit)
	if err != nil {
		b.notef("the decode command %s", err)
		b.CommandFailed = true
		return b
	}
	if bytes.Equal(printed, m.Body) {
		return b
	}
	b = Body{original: m.Body}
	b.take(bytes.TrimPrefix(printed, byteOrderMark), step{"the decode command", refusal("it was read by the decode command, which cannot encode it again")})
	return b
}

func (d Decoder) builtIn(m broker.Message, limit int) Body {
	b := Body{Content: m.Body, original: m.Body}
	if isPlain(m) {
		return b
	}
	for wrappers := 0; b.unpack(m, limit) || b.openAMQPValue(); wrappers++ {
		if wrappers == maxWrappers {
			b.take(b.Content, step{undo: refusal("it is packed too many times over")})
			b.notef("it is packed more than %d times over, and was unpacked no further", maxWrappers)
			return b
		}
	}
	if len(b.Content) == 0 {
		return b
	}
	if encoding := declaredPacking(m); encoding != "" && len(b.steps) == 0 && len(b.Notes) == 0 {
		b.notef("it is marked as %s but cannot be unpacked, so it is shown as it is", encoding)
	}
	if !d.readDeclared(&b, m, limit) && !b.readCharset(m) && !isClean(b.Content) {
		b.guess(limit)
	}
	return b
}

// isPlain knows the usual body at a glance: JSON in UTF-8, which says nothing else of itself.
func isPlain(m broker.Message) bool {
	return (m.ContentType == "" || m.ContentType == "application/json") && (m.ContentEncoding == "" || strings.EqualFold(m.ContentEncoding, "utf-8")) &&
		bytes.HasPrefix(m.Body, []byte(`{"`)) && utf8.Valid(m.Body)
}

// format is a binary encoding of values.
type format struct {
	name  string
	label string // what a content type that declares it contains
	// read gives JSON, and how to write an edit of that.
	read func(data []byte, limit int) ([]byte, func([]byte) ([]byte, error), error)
	// likely reports whether undeclared bytes are worth trying.
	likely func(data []byte) bool
}

// In the order of guessing: the later a format, the more random bytes pass for it.
var formats = [...]format{
	{"MessagePack", "msgpack", readMessagePack, likelyMessagePack},
	{"CBOR", "cbor", readCBOR, likelyCBOR},
	{"protobuf without a schema", "proto", readWire, likelyWire},
}

func (b *Body) readAs(f format, limit int) error {
	content, undo, err := f.read(b.Content, limit)
	if err == nil {
		b.take(content, step{f.name, undo})
	}
	return err
}

// readDeclared reads the format that a message names.
func (d Decoder) readDeclared(b *Body, m broker.Message, limit int) bool {
	var declared []format
	if bytes.HasPrefix(b.Content, amqpSection) {
		declared = append(declared, format{name: "AMQP 1.0", read: readAMQP})
	} else if d.schemas != nil && !isDocument(b.Content) {
		declared = d.schemas.formatsFor(m)
	}
	contentType := strings.Replace(strings.ToLower(m.ContentType), "messagepack", "msgpack", 1)
	for _, f := range formats {
		if strings.Contains(contentType, f.label) && !isDocument(b.Content) {
			declared = append(declared, f)
		}
	}
	for i, f := range declared {
		err := b.readAs(f, limit)
		if err == nil {
			if i == 0 && f.label == "proto" && d.schemas != nil {
				b.notef("neither its type property nor a header names a message of DLQCTL_PROTO")
			}
			return true
		}
		b.noteFailure(f, err)
	}
	return false
}

func (b *Body) guess(limit int) {
	if b.Content[0] == 0x80 && len(b.Content) > 2 && b.Content[1] <= 5 && bytes.HasSuffix(b.Content, []byte(".")) {
		b.notef("it is a Python pickle, which is never loaded, since that can run code")
		return
	}
	for _, f := range formats {
		if !f.likely(b.Content) {
			continue
		}
		err := b.readAs(f, limit)
		if b.guessed = err == nil; b.guessed {
			return
		}
		if errors.As(err, new(boundError)) && len(b.Notes) == 0 {
			b.noteFailure(f, err)
		}
	}
}

// noteFailure leaves out a library's words, which may quote the body.
func (b *Body) noteFailure(f format, err error) {
	var bound boundError
	if errors.As(err, &bound) {
		b.notef("it was not read as %s, since it %s", f.name, bound)
	} else {
		b.notef("it is marked as %s but cannot be read as that", f.name)
	}
}

// boundError says which bound a body is past.
type boundError string

func (e boundError) Error() string { return string(e) }

// isClean reports whether content is UTF-8 with no control characters but those of a log line.
func isClean(content []byte) bool {
	sample := content[:min(len(content), 256)]
	for _, c := range sample {
		if c < ' ' && c != '\n' && c != '\r' && c != '\t' && c != 0x1b {
			return false
		}
	}
	return utf8.Valid(content)
}

// IsText allows a few stray bytes, as in undeclared Latin-1 or a coloured log line.
func IsText(content []byte) bool {
	sample := content[:min(len(content), 4096)]
	odd := 0
	for _, r := range string(sample) {
		switch {
		case r == utf8.RuneError:
			odd++
		case r < ' ' && !strings.ContainsRune("\t\n\r\x1b\a\b\f", r):
			return false
		}
	}
	return odd*5 <= len(sample)
}
