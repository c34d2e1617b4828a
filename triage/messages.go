package triage

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

func newMessage(row store.TriageMessage, queue, decision string) Message {
	return Message{
		ID: row.ID, Queue: queue, State: State(row.State), MessageID: redact.Text(row.MessageID),
		CorrelationID: redact.Text(row.CorrelationID), Tenant: row.Tenant, Origin: row.Origin, Error: redact.Text(row.Error),
		Cause: row.Cause, Attempts: row.Attempts, FailedAt: row.FailedAt.UTC(), Size: row.Size, Decision: decision,
		PreviousID: row.PreviousID, PossibleDuplicate: row.PossibleDuplicate, seq: row.Seq, position: row.Position,
	}
}

// where gives a queue that was never indexed the id 0, which matches nothing.
func (s *Service) where(ctx context.Context, queue, filter string, usual []State) (*where, error) {
	row, _, err := s.findQueue(ctx, queue)
	if err != nil {
		return nil, err
	}
	return newWhere(row.ID, filter, usual)
}

// Messages returns a page from the index: of the messages that wait for a decision, unless the filter names a state.
func (s *Service) Messages(ctx context.Context, query Query) ([]Message, error) {
	w, err := s.where(ctx, query.Queue, query.Filter, undecided)
	if err != nil {
		return nil, err
	}
	order, err := query.order(w)
	if err != nil {
		return nil, err
	}
	sql := fmt.Sprintf(`SELECT m.seq, m.position, m.id, m.state, m.message_id, m.correlation_id, m.tenant, m.origin, m.error,
		m.cause, m.attempts, m.failed_at, m.size, m.previous_id, m.possible_duplicate, %s FROM triage_messages m WHERE %s ORDER BY %s LIMIT %d`,
		decision, w, order, max(query.Limit, 0))
	rows, _ := s.pool.Query(ctx, sql, w.arguments()...) // the rows carry the error
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (Message, error) {
		var m store.TriageMessage
		var decision string
		err := row.Scan(&m.Seq, &m.Position, &m.ID, &m.State, &m.MessageID, &m.CorrelationID, &m.Tenant, &m.Origin, &m.Error,
			&m.Cause, &m.Attempts, &m.FailedAt, &m.Size, &m.PreviousID, &m.PossibleDuplicate, &decision)
		return newMessage(m, query.Queue, decision), err
	})
}

// order returns the ORDER BY list, and narrows w to what comes after the last page.
func (q Query) order(w *where) (string, error) {
	var after Message
	if q.After != nil {
		after = *q.After
	}
	columns, values := []string{"m." + string(q.Sort), "m.position"}, []any{nil, after.position}
	switch q.Sort {
	case ByPosition:
		columns, values = columns[1:], values[1:]
	case ByFailedAt:
		values[0] = after.FailedAt
	case ByAttempts:
		values[0] = after.Attempts
	case BySize:
		values[0] = after.Size
	default:
		return "", exit.Usagef("cannot sort by %q; use failed_at, attempts or size", q.Sort)
	}
	direction, beyond := " ASC", ">"
	if q.Descending {
		direction, beyond = " DESC", "<"
	}
	if q.After != nil {
		placeholders := make([]string, len(values))
		for i, value := range values {
			placeholders[i] = w.arg(value)
		}
		w.and(fmt.Sprintf("(%s) %s (%s)", strings.Join(columns, ", "), beyond, strings.Join(placeholders, ", ")))
	}
	return strings.Join(columns, direction+", ") + direction, nil
}

// Count is how many messages Messages would return in all.
func (s *Service) Count(ctx context.Context, queue, filter string) (count int, err error) {
	w, err := s.where(ctx, queue, filter, undecided)
	if err != nil {
		return 0, err
	}
	err = s.pool.QueryRow(ctx, "SELECT count(*) FROM triage_messages m WHERE "+w.String(), w.arguments()...).Scan(&count)
	return count, err
}

var idPrefix = regexp.MustCompile(fmt.Sprintf(`^[0-9a-f]{1,%d}$`, idDigits))

// find resolves an id or a unique prefix, in one queue or, with "", in any of this vhost.
func (s *Service) find(ctx context.Context, queue, id string) (store.MessagesByPrefixRow, error) {
	var none store.MessagesByPrefixRow
	prefix := strings.ToLower(id)
	if !idPrefix.MatchString(prefix) {
		return none, exit.Usagef("%q is not an id: use the ID column of `dlqctl list`, or --filter message_id:… for a publisher's own id", id)
	}
	rows, err := s.store.MessagesByPrefix(ctx, store.MessagesByPrefixParams{
		Prefix: prefix, Clusters: s.clusters, Vhost: s.info.Vhost, Queue: postgres.Text(queue),
	})
	switch {
	case err != nil:
		return none, err
	case len(rows) == 0 && queue != "":
		return none, fmt.Errorf("no message %s in %q; `dlqctl list` shows the ids", prefix, queue)
	case len(rows) == 0:
		return none, fmt.Errorf("no message %s is known in vhost %q; `dlqctl list QUEUE` shows the ids", prefix, s.info.Vhost)
	case len(rows) > 1:
		return none, exit.Usagef("%s is the start of several ids, such as %s and %s; give more of it", prefix, rows[0].TriageMessage.ID, rows[1].TriageMessage.ID)
	}
	return rows[0], nil
}
