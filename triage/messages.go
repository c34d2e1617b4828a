package triage

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

func (s *Service) newMessage(row store.Message, queue, decision string) Message {
	return Message{
		ID: row.ID, Queue: queue, Vhost: s.place.Vhost, State: State(row.State), MessageID: redact.Field("message_id", row.MessageID),
		CorrelationID: redact.Field("correlation_id", row.CorrelationID), Tenant: row.Tenant, Origin: row.Origin, Error: redact.Text(row.Error),
		Cause: row.Cause, Attempts: row.Attempts, FailedAt: row.FailedAt.UTC(), Size: row.Size, Decision: decision,
		RootError: redact.Text(row.Root), TimeSource: sources(row.Sources).time(), Redrives: row.Redrives,
		PreviousID: row.PreviousID, PossibleDuplicate: row.PossibleDuplicate, seq: row.Seq, position: row.Position,
	}
}

// Messages returns a page from the index: of the messages that wait for a decision, unless the filter names a state.
func (s *Service) Messages(ctx context.Context, query Query) ([]Message, error) {
	selection, err := s.selection(ctx, query.Queue, query.Filter, undecided)
	if err != nil {
		return nil, err
	}
	if !slices.Contains([]Sort{ByPosition, ByFailedAt, ByAttempts, BySize}, query.Sort) {
		return nil, exit.Usagef("cannot sort by %q; use failed_at, attempts or size", query.Sort)
	}
	page := store.Page{Sort: store.Sort(query.Sort), Descending: query.Descending, Limit: max(query.Limit, 0)}
	if after := query.After; after != nil {
		page.After = &store.Message{Position: after.position, FailedAt: after.FailedAt, Attempts: after.Attempts, Size: after.Size}
	}
	rows, err := s.store.Page(ctx, selection, page)
	messages := make([]Message, len(rows))
	for i, row := range rows {
		messages[i] = s.newMessage(row.Message, query.Queue, row.Decision)
	}
	return messages, err
}

// Count is how many messages Messages would return in all.
func (s *Service) Count(ctx context.Context, queue, filter string) (count int, err error) {
	selection, err := s.selection(ctx, queue, filter, undecided)
	if err != nil {
		return 0, err
	}
	return s.store.Count(ctx, selection)
}

var idPrefix = regexp.MustCompile(fmt.Sprintf(`^[0-9a-f]{1,%d}$`, idDigits))

// find resolves an id or a unique prefix, in one queue or, with "", in any of this vhost.
func (s *Service) find(ctx context.Context, queue, id string) (store.Listed, error) {
	var none store.Listed
	prefix := strings.ToLower(id)
	if !idPrefix.MatchString(prefix) {
		return none, exit.Usagef("%q is not an id: use the ID column of `dlqctl list`, or --filter message_id:… for a publisher's own id", id)
	}
	rows, err := s.store.MessagesByPrefix(ctx, s.place, store.Text(queue), prefix)
	switch {
	case err != nil:
		return none, err
	case len(rows) == 0 && queue != "":
		return none, fmt.Errorf("no message %s in %q; `dlqctl list` shows the ids", prefix, queue)
	case len(rows) == 0:
		return none, fmt.Errorf("no message %s is known in vhost %q; `dlqctl list QUEUE` shows the ids", prefix, s.info.Vhost)
	case len(rows) > 1:
		return none, exit.Usagef("%s is the start of several ids, such as %s and %s; give more of it", prefix, rows[0].ID, rows[1].ID)
	}
	return rows[0], nil
}
