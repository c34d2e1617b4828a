package triage

import (
	"context"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// Return counts the messages of an action that have died again of one cause.
type Return struct {
	Queue     string `json:"queue"` // where they are now
	Cause     string `json:"cause"`
	Error     string `json:"error"`
	ErrorType string `json:"error_type"`
	Count     int    `json:"count"`
}

// Summary is that of its Cause.
func (r Return) Summary() string { return Cause{Error: r.Error, ErrorType: r.ErrorType}.Summary() }

// CameBack lists by cause, largest first, what scans have found of an action's messages since it sent them.
// The counts are less than the action's while some that its canary saw have not been scanned, and after a prune.
func (s *Service) CameBack(ctx context.Context, actionID string) ([]Return, error) {
	action, err := s.findAction(ctx, actionID)
	if err != nil {
		return nil, err
	}
	return s.returns(ctx, action.Seq)
}

func (s *Service) returns(ctx context.Context, actionSeq int64) ([]Return, error) {
	rows, err := s.store.ReturnsByCause(ctx, actionSeq)
	returns := make([]Return, len(rows))
	for i, row := range rows {
		returns[i] = Return{Queue: row.Queue, Cause: row.Cause, Error: row.Pattern, ErrorType: redact.Text(row.ErrorType), Count: row.Count}
	}
	return returns, err
}

// CameBackText is "17 of 143 came back", or empty while none has.
func (a Action) CameBackText() string {
	if a.CameBack == 0 {
		return ""
	}
	// A crash can leave messages sent and not yet counted as done.
	return fmt.Sprintf("%s of %s came back", output.Number(a.CameBack), output.Number(max(a.Done, a.CameBack)))
}

// cameBack takes the greater count and not the sum: a canary counts without knowing which they are, and a scan then finds the same ones.
func cameBack(byCanary, byScans int) int { return max(byCanary, byScans) }

// noteReturns takes known rows too, since the first release indexed them without counting.
func (x *session) noteReturns(q store.Tables, matches []match) error {
	var seqs []int64
	var actions []string
	for _, m := range matches {
		if action := m.message.Header(broker.HeaderAction); idPrefix.MatchString(action) && m.message.Header(broker.HeaderSentTo) != x.queue.Name {
			seqs, actions = append(seqs, m.seq), append(actions, action)
		}
	}
	if len(seqs) == 0 {
		return nil
	}
	return q.AddReturns(x.work, x.queue.Name, seqs, actions)
}
