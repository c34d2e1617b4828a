package intake

import (
	"cmp"
	"context"
	"time"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/extract"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/serve/push"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

const completedEvent, analysisTopic = "document.analyze.completed", "documents/analysis"

type analysisRequest struct {
	Key      string    `json:"key"`
	Deadline time.Time `json:"deadline,omitzero"`
}

type analysis struct {
	Key       string `json:"key"`
	RequestID string `json:"request_id"`
	Pages     int    `json:"pages,omitempty"`
	*extract.Result
	Error string `json:"error,omitempty"`
}

func (a analysis) audit(action string, values any) audit.Entry {
	return audit.Entry{Action: action, TargetType: "document", TargetID: a.Key, New: values}
}

// withDeadline ends at the earlier of the deadlines that a request has.
func withDeadline(ctx context.Context, m *consumers.Message[analysisRequest]) (context.Context, context.CancelFunc) {
	deadline := m.Data.Deadline
	if waitsUntil, waits := m.Deadline(); waits && (deadline.IsZero() || waitsUntil.Before(deadline)) {
		deadline = waitsUntil
	}
	if deadline.IsZero() {
		return context.WithCancel(ctx)
	}
	return context.WithDeadline(ctx, deadline)
}

func (w *worker) analyse(ctx context.Context, m *consumers.Message[analysisRequest]) error {
	work, cancel := withDeadline(ctx, m)
	defer cancel()
	a := analysis{Key: m.Data.Key, RequestID: m.MessageID}
	err := work.Err()
	if err == nil {
		err = w.readAndExtract(work, m, &a)
	}
	switch {
	case work.Err() != nil && ctx.Err() == nil: // nobody waits any more, so this is no dead letter
		return m.Refuse(ctx, func(ctx context.Context, tx *consumers.Tx) error {
			return servicing.Record(ctx, tx, a.audit("document.analysis_cancelled", nil), servicing.About("document", a.Key, servicing.Event("document.analyze.cancelled", "", a)))
		})
	case err != nil && m.AwaitsReply() && errtype.Of(err).Permanent:
		a.Error = redact.Text(err.Error())
		return cmp.Or(err, m.Reply(ctx, servicing.Schema("document.analyze.failed"), a))
	case err != nil:
		return err
	}
	// The reply goes first: a second one is dropped, but one that a crash cut off would never come.
	if m.AwaitsReply() {
		if err := m.Reply(ctx, servicing.Schema(completedEvent), a); err != nil {
			return err
		}
	}
	return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		entry := a.audit("document.analysed", summarise(*a.Result))
		if m.AwaitsReply() {
			return servicing.Record(ctx, tx, entry, servicing.About("document", a.Key, servicing.Event("document.analyze.replied", "", analysis{Key: a.Key, RequestID: a.RequestID})))
		}
		return cmp.Or(
			push.Send(tx, push.Message{Topic: analysisTopic, Rooms: []string{"documents", "documents/" + m.CorrelationID}, Data: a}),
			servicing.Record(ctx, tx, entry, servicing.About("document", a.Key, servicing.Event(completedEvent, "", a))),
		)
	})
}

func (w *worker) readAndExtract(ctx context.Context, m *consumers.Message[analysisRequest], a *analysis) error {
	pages, err := w.readPages(ctx, m.Caller(), a.Key)
	if err != nil {
		return err
	}
	texts := make([]string, len(pages))
	for i, page := range pages {
		texts[i] = page.Text
	}
	found, err := w.extract(ctx, m.Caller(), texts)
	if err == nil {
		a.Pages, a.Result = len(pages), &found
	}
	return err
}
