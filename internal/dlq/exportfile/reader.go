package exportfile

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

// Reader reads an export file, or the messages that another tool saved.
type Reader struct{ objects *objectReader }

// NewReader reads from r.
func NewReader(r io.Reader) *Reader { return &Reader{objects: newObjectReader(r)} }

// Read returns the next record, or io.EOF. An error names the line and the fix, and never repeats the content.
func (r *Reader) Read() (record Record, err error) {
	content, err := r.objects.next()
	if errors.Is(err, io.EOF) {
		return Record{}, io.EOF
	}
	if err == nil {
		record, err = parse(content)
	}
	if err != nil {
		return Record{}, fmt.Errorf("%s: %w", r.objects.place(), err)
	}
	return record, nil
}

// formatError is an error of ours from inside the JSON decoder. The decoder's own may quote the content.
type formatError string

func (f formatError) Error() string { return string(f) }

func parse(content []byte) (Record, error) {
	var l line
	err := json.Unmarshal(content, &l)
	if err != nil { // a later version may well not fit, and that is the thing to say
		var only struct {
			Version *int `json:"export_version"`
		}
		if only.Version = &l.Version; json.Unmarshal(content, &only) != nil {
			return Record{}, explain(err)
		}
	}
	switch {
	case l.Version > version:
		return Record{}, fmt.Errorf("it has export_version %d and this dlqctl reads up to %d; upgrade dlqctl", l.Version, version)
	case l.Version < 1:
		return parseForeign(content)
	case err != nil:
		return Record{}, explain(err)
	}
	return l.record()
}

func explain(err error) error {
	var (
		own      formatError
		mismatch *json.UnmarshalTypeError
		corrupt  base64.CorruptInputError
		badTime  *time.ParseError
	)
	switch {
	case errors.As(err, &own):
		return own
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
