package triage

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/itchyny/gojq"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const jqTimeout = 10 * time.Second // for one message

// ErrUnchanged means that an edit changes nothing.
var ErrUnchanged = errors.New("the body is unchanged, and so are the headers, so nothing was sent; to send it as it is, redrive it")

// rewriter makes and checks the new bodies of an edit or a jq program.
type rewriter struct {
	request  Request
	program  *gojq.Code
	decoder  decode.Decoder
	validate func(queue string, body []byte) error
}

// newRewriter returns nil for a request that changes no body.
func newRewriter(request Request, decoder decode.Decoder, validate func(string, []byte) error) (*rewriter, error) {
	w := &rewriter{request: request, decoder: decoder, validate: validate}
	if request.Kind == Edit {
		return w, nil
	}
	if request.JQ == "" || request.Kind != Redrive {
		return nil, nil
	}
	if err := checkLength("the jq program", request.JQ); err != nil {
		return nil, err
	}
	query, err := gojq.Parse(request.JQ)
	if err == nil {
		w.program, err = gojq.Compile(query)
	}
	if err != nil {
		return nil, exit.Usagef("--jq: %w", err)
	}
	return w, nil
}

// edit is a message with a new body, and what its old and new bodies decode to.
type edit struct {
	position      int64
	before, after []byte
	message       broker.Message
}

// rewrite returns the message to send. A program that changes no value leaves the bytes as they are.
func (w *rewriter) rewrite(ctx context.Context, m broker.Message, target string) (edit, error) {
	e, err := w.newBody(ctx, m)
	edited := e.message.Body
	if err != nil || bytes.Equal(edited, m.Body) {
		return e, err
	}
	if len(e.after) == 0 {
		return e, errors.New("the edited body is empty")
	}
	if syntax := json.Unmarshal(e.after, new(json.RawMessage)); syntax != nil && json.Valid(e.before) {
		return e, fmt.Errorf("the edited body is no longer JSON: %w", syntax)
	}
	if err := cmp.Or(keepsIdentity(envelope.Identify(e.before), envelope.Identify(e.after)), reachesConsumer(m, edited)); err != nil {
		return e, err
	}
	if w.validate != nil {
		if err := w.validate(target, edited); err != nil {
			return e, fmt.Errorf("%s would refuse the edited body: %w", target, err)
		}
	}
	return e, nil
}

func (w *rewriter) newBody(ctx context.Context, m broker.Message) (e edit, err error) {
	body := w.decoder.Decode(ctx, m, decode.MaxBytes)
	e = edit{before: body.Content, after: w.request.Body, message: m}
	if w.program == nil && !w.request.Decoded {
		e.message.Body = w.request.Body
		if e.after = w.decoder.Decode(ctx, e.message, decode.MaxBytes).Content; decode.IsText(m.Body) {
			err = keepsEncoding(m, e.message.Body)
		}
		return e, err
	}
	if w.program != nil {
		if e.after, err = w.runProgram(ctx, e.before); err != nil && len(body.Notes) > 0 {
			return e, fmt.Errorf("%w (%s)", err, strings.Join(body.Notes, "; "))
		}
	}
	// Encode sees to a declared character set, so this is without the properties.
	if err = cmp.Or(err, keepsEncoding(broker.Message{Body: e.before}, e.after)); err != nil {
		return e, err
	}
	if e.message.Body, err = body.Encode(e.after); err != nil {
		return e, fmt.Errorf("its body cannot be written as it came: %w", err)
	}
	return e, nil
}

// reachesConsumer refuses an edit of only the wrapper that a redrive takes off.
func reachesConsumer(m broker.Message, edited []byte) error {
	unedited, _, failedBefore := deadletter.Reader{}.Revive(m)
	m.Body = edited
	sent, _, err := deadletter.Reader{}.Revive(m)
	if err == nil && failedBefore == nil && bytes.Equal(sent.Body, unedited.Body) && sent.Fingerprint() == unedited.Fingerprint() {
		return errors.New("the edit changes only the framework's wrapper, which a redrive takes off; change the message inside it")
	}
	return err
}

// keepsIdentity stops an edit from slipping past the inbox, which would let it take effect twice. What is missing may be added.
func keepsIdentity(before, after envelope.Identity) error {
	for _, field := range []struct{ name, before, after string }{
		{"message id", before.MessageID, after.MessageID},
		{"idempotency key", before.IdempotencyKey, after.IdempotencyKey},
		{"tenant", before.TenantID, after.TenantID},
	} {
		if before.MessageID != "" && field.before != "" && field.before != field.after {
			return fmt.Errorf("an edit must keep the %s, or the consumer could not tell that it has seen the message; publish a new one instead", field.name)
		}
	}
	return nil
}

func (w *rewriter) runProgram(ctx context.Context, body []byte) ([]byte, error) {
	parsed, err := parseJSONBody(body)
	if err != nil {
		return nil, err
	}
	input := parsed.root.value
	_, wasObject := input.(map[string]any)

	ctx, cancel := context.WithTimeout(ctx, jqTimeout)
	defer cancel()
	results := w.program.RunWithContext(ctx, input)
	result, produced := results.Next()
	if failure, failed := result.(error); failed {
		return nil, fmt.Errorf("the jq program failed: %s", safetext.Cut(redact.Text(failure.Error()), maxNameBytes))
	}
	if _, more := results.Next(); !produced || more {
		return nil, errors.New("the jq program must give exactly one result; choose messages with --filter, not with select")
	}
	if _, isObject := result.(map[string]any); wasObject && !isObject {
		return nil, errors.New("the jq program must give the whole body, as `.field = value` does")
	}
	return parsed.with(result)
}

// eachBatch passes on a plan's stored messages, in batches of bounded size.
func (p *Plan) eachBatch(ctx context.Context, q store.Tables, visit func([]store.Message, []broker.Message) error) error {
	for seqs := range slices.Chunk(p.seqs, itemsPerBatch) {
		rows, err := q.MessagesBySeq(ctx, seqs)
		if err != nil {
			return err
		}
		for len(rows) > 0 {
			var fingerprints [][]byte
			for size := 0; len(fingerprints) < len(rows) && size < batchBytes; {
				row := rows[len(fingerprints)]
				fingerprints, size = append(fingerprints, row.Fingerprint), size+row.Size
			}
			messages, err := loadContents(ctx, q, rows[0].QueueID, fingerprints)
			if err == nil {
				err = visit(rows[:len(messages)], messages)
			}
			if err != nil {
				return err
			}
			rows = rows[len(messages):]
		}
	}
	return nil
}

// eachEdit rewrites a plan's messages, and passes on those that change.
func (p *Plan) eachEdit(ctx context.Context, q store.Tables, visit func([]edit) error) error {
	w, err := newRewriter(p.request, p.decoder, p.validate)
	if w == nil {
		return err
	}
	return p.eachBatch(ctx, q, func(rows []store.Message, messages []broker.Message) error {
		var edits []edit
		size := 0 // decoded, which may be far more than is stored
		for i, message := range messages {
			e, err := w.rewrite(ctx, message, cmp.Or(p.request.To, rows[i].Origin))
			if err != nil {
				return fmt.Errorf("message %s: %w", rows[i].ID, err)
			}
			if e.position = rows[i].Position; !bytes.Equal(e.message.Body, message.Body) {
				edits, size = append(edits, e), size+len(e.after)
			}
			if len(edits) > 0 && (size >= batchBytes || i == len(messages)-1) {
				if err := visit(edits); err != nil {
					return err
				}
				edits, size = nil, 0
			}
		}
		return nil
	})
}

// planRewrite tries every edit, so that a bad one is found before any message moves.
func (s *Service) planRewrite(ctx context.Context, p *Plan) error {
	if p.Kind == Edit && p.Count != 1 {
		return exit.Usagef("an edit is of one message; change many with `dlqctl redrive --jq`")
	}
	changed := 0
	err := p.eachEdit(ctx, s.store, func(edits []edit) error {
		if changed == 0 {
			p.Diff = bodyview.Diff(edits[0].before, edits[0].after, false)
			if changesStrayBytes(edits[0].before, edits[0].after) {
				p.warnf("the edit changes bytes that are not UTF-8, which the diff may not show; some editors do that unasked")
			}
		}
		changed += len(edits)
		return nil
	})
	if err != nil {
		return err
	}
	switch changesHeaders, err := s.planHeaders(ctx, p); {
	case err != nil:
		return err
	case p.Kind == Edit && changed == 0 && !changesHeaders:
		return ErrUnchanged
	case p.request.JQ != "" && changed < p.Count:
		p.warnf("the jq program leaves %s unchanged", output.Counted(p.Count-changed, "message"))
	}
	return nil
}

// storeRewrites keeps the new bodies beside the originals.
func (r *run) storeRewrites(q store.Tables, p *Plan) error {
	return p.eachEdit(r.work, q, func(edits []edit) error {
		received, positions, fingerprints := make([]*incoming, len(edits)), make([]int64, len(edits)), make([][]byte, len(edits))
		for i, edit := range edits {
			received[i] = newIncoming(edit.message)
			positions[i], fingerprints[i] = edit.position, received[i].fingerprint[:]
		}
		if _, err := r.session.storeContents(q, received); err != nil {
			return err
		}
		return q.SetEdits(r.work, r.row.Seq, positions, fingerprints)
	})
}
