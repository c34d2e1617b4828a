package triage

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/itchyny/gojq"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const jqTimeout = 10 * time.Second // for one message

// ErrUnchanged means that an edit changes nothing.
var ErrUnchanged = errors.New("the body is unchanged, so nothing was sent; to send it as it is, redrive it")

// rewriter makes and checks the new bodies of an edit or a jq program.
type rewriter struct {
	request  Request
	program  *gojq.Code
	validate func(queue string, body []byte) error
}

// newRewriter returns nil for a request that changes no body.
func newRewriter(request Request, validate func(string, []byte) error) (*rewriter, error) {
	w := &rewriter{request: request, validate: validate}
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

// rewrite returns the body to send. A program that changes no value leaves the bytes as they are.
func (w *rewriter) rewrite(ctx context.Context, m broker.Message, target string) (edited []byte, err error) {
	body, edited := m.Body, w.request.Body
	if w.program != nil {
		if edited, err = w.runProgram(ctx, body); err != nil {
			return nil, err
		}
	}
	if bytes.Equal(edited, body) {
		return body, nil
	}
	if len(edited) == 0 {
		return nil, errors.New("the edited body is empty")
	}
	if err := keepsEncoding(m, edited); err != nil {
		return nil, err
	}
	before, after := bytes.TrimPrefix(body, byteOrderMark), bytes.TrimPrefix(edited, byteOrderMark)
	if syntax := json.Unmarshal(after, new(json.RawMessage)); syntax != nil && json.Valid(before) {
		return nil, fmt.Errorf("the edited body is no longer JSON: %w", syntax)
	}
	if err := keepsIdentity(envelope.Identify(before), envelope.Identify(after)); err != nil {
		return nil, err
	}
	if err := reachesConsumer(m, edited); err != nil {
		return nil, err
	}
	if w.validate != nil {
		if err := w.validate(target, edited); err != nil {
			return nil, fmt.Errorf("%s would refuse the edited body: %w", target, err)
		}
	}
	return edited, nil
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

// edit is a message with a new body.
type edit struct {
	position int64
	before   []byte
	message  broker.Message
}

// eachEdit rewrites a plan's messages in batches of bounded size, and passes on those that change.
func (p *Plan) eachEdit(ctx context.Context, q store.Tables, visit func([]edit) error) error {
	w, err := newRewriter(p.request, p.validate)
	if w == nil {
		return err
	}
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
			if err != nil {
				return err
			}
			edits, err := w.rewriteAll(ctx, rows, messages)
			if err == nil && len(edits) > 0 {
				err = visit(edits)
			}
			if err != nil {
				return err
			}
			rows = rows[len(messages):]
		}
	}
	return nil
}

func (w *rewriter) rewriteAll(ctx context.Context, rows []store.Message, messages []broker.Message) (edits []edit, err error) {
	for i, message := range messages {
		target, before := cmp.Or(w.request.To, rows[i].Origin), message.Body
		if message.Body, err = w.rewrite(ctx, message, target); err != nil {
			return nil, fmt.Errorf("message %s: %w", rows[i].ID, err)
		}
		if !bytes.Equal(message.Body, before) {
			edits = append(edits, edit{rows[i].Position, before, message})
		}
	}
	return edits, nil
}

// planRewrite tries every edit, so that a bad one is found before any message moves.
func (s *Service) planRewrite(ctx context.Context, p *Plan) error {
	if p.Kind == Edit && p.Count != 1 {
		return exit.Usagef("an edit is of one message; change many with `dlqctl redrive --jq`")
	}
	changed := 0
	err := p.eachEdit(ctx, s.store, func(edits []edit) error {
		if changed == 0 {
			p.Diff = bodyview.Diff(edits[0].before, edits[0].message.Body, false)
			if changesStrayBytes(edits[0].before, edits[0].message.Body) {
				p.warnf("the edit changes bytes that are not UTF-8, which the diff may not show; some editors do that unasked")
			}
		}
		changed += len(edits)
		return nil
	})
	switch {
	case err != nil:
		return err
	case p.Kind == Edit && changed == 0:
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
