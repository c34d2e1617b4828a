package exportfile

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/textfile"
)

// Reader reads an export file.
type Reader struct{ lines *textfile.Lines }

// NewReader reads from r.
func NewReader(r io.Reader) *Reader { return &Reader{lines: textfile.NewLines(r, maxLine)} }

// Read returns the next record, or io.EOF. An error names the line and the fix, and never repeats the content.
func (r *Reader) Read() (Record, error) {
	for {
		content, err := r.lines.Next()
		switch {
		case errors.Is(err, io.EOF):
			return Record{}, io.EOF
		case errors.Is(err, textfile.ErrTooLong):
			err = fmt.Errorf("it is longer than the limit of %d MiB; an export file has one message on each line", maxLine>>20)
		case err == nil:
			if content = bytes.TrimSpace(content); len(content) == 0 {
				continue
			}
			var record Record
			if record, err = parse(content); err == nil {
				return record, nil
			}
		}
		return Record{}, fmt.Errorf("line %d: %w", r.lines.Number(), err)
	}
}

// fault is an error of ours from inside the JSON decoder. The decoder's own may quote the content.
type fault string

func (f fault) Error() string { return string(f) }

func parse(content []byte) (Record, error) {
	switch {
	case bytes.HasPrefix(content, []byte{0x1f, 0x8b}):
		return Record{}, errors.New("the file is compressed; unpack it with gunzip first")
	case !utf8.Valid(content):
		return Record{}, errors.New(textfile.NotUTF8)
	case content[0] == '[':
		return Record{}, errors.New("it starts a JSON array; put each message on a line of its own with `jq -c '.[]'`")
	case len(content) == 1 && content[0] == '{':
		return Record{}, errors.New("it starts an object that is indented or cut off; put each message on a line of its own with `jq -c .`")
	case content[0] != '{':
		return Record{}, errors.New("it is not a JSON object; import reads the files that `dlqctl export` writes")
	}
	var l line
	err := json.Unmarshal(content, &l)
	if err != nil { // a later version may well not fit, and that is the thing to say
		var only struct {
			Version *int `json:"export_version"`
		}
		if only.Version = &l.Version; json.Unmarshal(content, &only) != nil {
			return Record{}, explain(err, len(content))
		}
	}
	switch {
	case l.Version > version:
		return Record{}, fmt.Errorf("it has export_version %d and this dlqctl reads up to %d; upgrade dlqctl", l.Version, version)
	case l.Version < 1:
		return Record{}, errors.New("it has no export_version; import reads the files that `dlqctl export` writes")
	case err != nil:
		return Record{}, explain(err, len(content))
	}
	return l.record()
}

func explain(err error, length int) error {
	var (
		own      fault
		syntax   *json.SyntaxError
		mismatch *json.UnmarshalTypeError
		corrupt  base64.CorruptInputError
		badTime  *time.ParseError
	)
	switch {
	case errors.As(err, &own):
		return own
	case errors.As(err, &syntax) && syntax.Offset >= int64(length):
		return errors.New("it is cut off; copy or export the file again")
	case errors.As(err, &syntax):
		return fmt.Errorf("it is not valid JSON at byte %d; correct it, or export the file again", syntax.Offset)
	case errors.As(err, &mismatch) && mismatch.Field == "body":
		return errors.New("body must be a string; after changing it with jq, turn it back with tojson")
	case errors.As(err, &mismatch):
		return fmt.Errorf("%s has the wrong type or is out of range; see docs/export-format.md", mismatch.Field)
	case errors.As(err, &corrupt):
		return errors.New("body_base64 is not base64; correct it, or export the file again")
	case errors.As(err, &badTime):
		return errors.New("failed_at is not a time; write it as 2026-01-31T03:00:00Z")
	default:
		return errors.New("a field does not fit the format; see docs/export-format.md")
	}
}

func (l *line) record() (r Record, err error) {
	r.Attempts, r.FailedAt = l.Attempts, l.FailedAt
	for field, value := range l.texts(&r) {
		*value = string(*field)
	}
	m := &r.Message
	m.DeliveryMode, m.Priority, m.Headers = l.Properties.DeliveryMode, l.Properties.Priority, amqp.Table(l.Headers)
	if m.Headers == nil {
		m.Headers = amqp.Table{}
	}
	if l.Properties.Timestamp != "" {
		if m.Timestamp, err = parseTime(l.Properties.Timestamp); err != nil {
			return Record{}, errors.New("properties.timestamp is not a time; write it as 2026-01-31T03:00:00Z")
		}
	}
	switch {
	case (l.Body == nil) == (l.BodyBase64 == nil):
		return Record{}, errors.New("it needs either body or body_base64, and not both")
	case l.Body != nil:
		m.Body = []byte(*l.Body)
	default:
		m.Body = *l.BodyBase64
	}
	if l.BodySHA256 != "" && l.BodySHA256 != digest(m.Body) {
		return Record{}, errors.New("the body is not the one that was exported, as happens when a file is saved in another encoding; " +
			"export it again, or remove body_sha256 if you changed the body on purpose")
	}
	return r, nil
}
