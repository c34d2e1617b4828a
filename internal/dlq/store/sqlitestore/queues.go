package sqlitestore

import (
	"context"
	"database/sql"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// inPlace takes a place as its first two arguments.
const inPlace = "q.cluster IN (SELECT value FROM json_each(?1)) AND q.vhost = ?2"

func (t *tables) queues(ctx context.Context, rest string, args ...any) ([]store.Queue, error) {
	queues, err := list(ctx, t, func(q *store.Queue) []any {
		q.ScannedAt = new(time.Time)
		return []any{
			&q.ID, &q.Cluster, &q.Vhost, &q.Name, &q.Holder, moment{&q.HeldSince}, moment{q.ScannedAt}, &q.ScanDepth, &q.ScanSeen, &q.ScanComplete,
			&q.Waiting, &q.InCustody, &q.ExplainedBy, &q.CausesDue, &q.ScanNotes, moment{&q.UnsettledUntil},
		}
	}, `SELECT id, cluster, vhost, name, holder, held_since, scanned_at, scan_depth, scan_seen, scan_complete,
		waiting, in_custody, explained_by, causes_due, scan_notes, unsettled_until FROM triage_queues q WHERE `+rest, args...)
	for i := range queues {
		if queues[i].ScannedAt.IsZero() {
			queues[i].ScannedAt = nil
		}
	}
	return queues, err
}

func (t *tables) FindQueues(ctx context.Context, place store.Place, name string) ([]store.Queue, error) {
	return t.queues(ctx, inPlace+` AND q.name = ?3
		ORDER BY q.in_custody > 0 DESC, (SELECT max(a.updated_at) FROM triage_actions a WHERE a.queue_id = q.id) DESC NULLS LAST, q.id`,
		array(place.Clusters), place.Vhost, name)
}

func (t *tables) QueueByID(ctx context.Context, id int) (store.Queue, error) {
	queues, err := t.queues(ctx, "id = ?", id)
	if err == nil && len(queues) == 0 {
		err = sql.ErrNoRows
	}
	if err != nil {
		return store.Queue{}, err
	}
	return queues[0], nil
}

func (t *tables) AddQueue(ctx context.Context, cluster, vhost, name string) error {
	return t.exec(ctx, "INSERT INTO triage_queues (cluster, vhost, name, held_since) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", cluster, vhost, name, now())
}

func (t *tables) KnownQueues(ctx context.Context, place store.Place, name string) ([]store.KnownQueue, error) {
	return list(ctx, t, func(q *store.KnownQueue) []any { return []any{&q.ID, &q.Name, &q.InCustody, moment{&q.Oldest}} },
		`SELECT q.id, q.name, q.in_custody, (SELECT min(m.failed_at) FROM triage_messages m WHERE m.queue_id = q.id AND m.undecided)
		FROM triage_queues q WHERE `+inPlace+` AND q.name <> '' AND (?3 = '' OR q.name = ?3) ORDER BY q.name`, array(place.Clusters), place.Vhost, name)
}

func (t *tables) QueuesAtStake(ctx context.Context, vhost, name string) ([]store.QueueAtStake, error) {
	return list(ctx, t, func(q *store.QueueAtStake) []any {
		return []any{&q.ID, &q.Cluster, &q.Name, &q.InCustody, &q.Unfinished, &q.Vhost}
	},
		`SELECT q.id, q.cluster, q.name, q.in_custody,
			(SELECT count(*) FROM triage_actions a WHERE a.queue_id = q.id AND a.state <> 'finished') AS unfinished, q.vhost
		FROM triage_queues q WHERE (?1 = '' OR q.vhost = ?1) AND (?2 = '' OR q.name = ?2) AND (q.in_custody > 0 OR unfinished > 0) ORDER BY q.cluster, q.vhost, q.name`, vhost, name)
}

func (t *tables) SetHolder(ctx context.Context, holder string, id int) error {
	return t.exec(ctx, "UPDATE triage_queues SET holder = ?, held_since = ? WHERE id = ?", holder, now(), id)
}

func (t *tables) RecordScan(ctx context.Context, scan store.Scan) (time.Time, error) {
	at := now()
	return time.UnixMicro(at), t.exec(ctx, "UPDATE triage_queues SET scanned_at = ?, scan_depth = ?, scan_seen = ?, scan_complete = ?, scan_notes = ? WHERE id = ?",
		at, scan.Depth, scan.Seen, scan.Complete, string(scan.Notes), scan.ID)
}

func (t *tables) ShrinkScan(ctx context.Context, removed, id int) error {
	return t.exec(ctx, "UPDATE triage_queues SET scan_depth = max(scan_depth - ?1, 0), scan_seen = max(scan_seen - ?1, 0) WHERE id = ?2", removed, id)
}

func (t *tables) SetScanNotes(ctx context.Context, notes []byte, id int) error {
	return t.exec(ctx, "UPDATE triage_queues SET scan_notes = ? WHERE id = ?", string(notes), id)
}

func (t *tables) Unsettle(ctx context.Context, id int) error {
	return t.exec(ctx, "UPDATE triage_queues SET unsettled_until = ? WHERE id = ?", time.Now().Add(2*time.Minute).UnixMicro(), id)
}

func (t *tables) Unsettled(ctx context.Context, id int) (bool, error) {
	return value[bool](ctx, t, "SELECT unsettled_until > ? FROM triage_queues WHERE id = ?", now(), id)
}

func (t *tables) BrokerNames(ctx context.Context) ([]store.BrokerName, error) {
	return list(ctx, t, func(n *store.BrokerName) []any { return []any{&n.Name, &n.SameAs} }, "SELECT name, same_as FROM triage_broker_names ORDER BY id")
}

func (t *tables) AddBrokerNames(ctx context.Context, names []string, sameAs string) error {
	return t.exec(ctx, "INSERT OR IGNORE INTO triage_broker_names (name, same_as) SELECT value, ? FROM json_each(?)", sameAs, array(names))
}
