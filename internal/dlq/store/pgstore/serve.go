package pgstore

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/pgstore/internal/pgdb"
)

// These two are not generated, because a database with only the console's tables has no inbox.
const (
	inboxReadableSQL = `SELECT coalesce(has_table_privilege(to_regclass('processed_messages'), 'SELECT'), false)`
	unprocessedSQL   = `SELECT count(*) FROM unnest($1::text[], $2::text[], $3::text[]) AS sent (consumer, tenant_id, message_id)
		WHERE NOT EXISTS (SELECT FROM processed_messages p
			WHERE p.consumer = sent.consumer AND p.tenant_id = sent.tenant_id AND p.message_id = sent.message_id)`
)

func (t tables) HasInbox(ctx context.Context) (readable bool, err error) {
	err = t.db.QueryRow(ctx, inboxReadableSQL).Scan(&readable)
	return readable, err
}

func (t tables) Unprocessed(ctx context.Context, consumers, tenants, messageIDs []string) (count int, err error) {
	err = t.db.QueryRow(ctx, unprocessedSQL, consumers, tenants, messageIDs).Scan(&count)
	return count, err
}

func (t tables) LastFailures(ctx context.Context, vhost string, bodyHashes [][]byte) ([]store.Failure, error) {
	rows, err := t.Queries.LastFailures(ctx, vhost, bodyHashes)
	return convert(rows, err, func(r pgdb.LastFailuresRow) store.Failure {
		return store.Failure{BodyHash: r.BodySha256, Queue: r.Queue, ErrorType: r.ErrorType, Error: r.Error, Attempt: r.Attempt, FailedAt: r.FailedAt}
	})
}

func (t tables) FailuresSince(ctx context.Context, after int64, vhost, queue string) ([]store.Failure, error) {
	rows, err := t.Queries.FailuresSince(ctx, after, vhost, queue)
	return convert(rows, err, func(r pgdb.FailuresSinceRow) store.Failure {
		return store.Failure{BodyHash: r.BodySha256, Error: r.Error, Outcome: r.Outcome}
	})
}

func (t tables) Attempts(ctx context.Context, vhost, queue string, bodyHash []byte) ([]store.Failure, error) {
	rows, err := t.Queries.Attempts(ctx, vhost, queue, bodyHash)
	return convert(rows, err, func(r pgdb.AttemptsRow) store.Failure {
		return store.Failure{
			ID: r.ID, FailedAt: r.FailedAt, Queue: r.Queue, ErrorType: r.ErrorType, Error: r.Error, Stack: r.Stack,
			Attempt: r.Attempt, Outcome: r.Outcome, Host: r.Host,
		}
	})
}
