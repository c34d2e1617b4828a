-- name: CanAct :one
SELECT (has_table_privilege('triage_actions', 'INSERT') AND has_table_privilege('audits', 'INSERT'))::boolean;

-- name: FindQueues :many
-- A queue has a row for each name that its broker was known by. The first is the one with the most at stake.
SELECT q.* FROM triage_queues q WHERE q.cluster = ANY(@clusters::text[]) AND q.vhost = @vhost AND q.name = @name
ORDER BY q.in_custody > 0 DESC, (SELECT max(a.updated_at) FROM triage_actions a WHERE a.queue_id = q.id) DESC NULLS LAST, q.id;

-- name: QueueByID :one
SELECT * FROM triage_queues WHERE id = $1;

-- name: AddQueue :exec
INSERT INTO triage_queues (cluster, vhost, name) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING;

-- name: KnownQueues :many
SELECT q.id, q.name, q.in_custody,
    coalesce((SELECT min(m.failed_at) FROM triage_messages m WHERE m.queue_id = q.id AND m.undecided),
        '0001-01-01Z')::timestamptz AS oldest
FROM triage_queues q
WHERE q.cluster = ANY(@clusters::text[]) AND q.vhost = @vhost AND q.name <> '' AND (@name::text = '' OR q.name = @name)
ORDER BY q.name;

-- name: TryLock :one
-- The table's own id keeps the locks of two schemas apart.
SELECT pg_try_advisory_lock('triage_queues'::regclass::oid::integer, @queue_id::integer)::boolean;

-- name: ShowAlive :exec
-- A lock that excludes nobody, for actions that need no queue's lock.
SELECT pg_advisory_lock_shared('triage_queues'::regclass::oid::integer, 0);

-- name: Unlock :exec
SELECT pg_advisory_unlock_all();

-- name: SetHolder :exec
UPDATE triage_queues SET holder = @holder, held_since = now() WHERE id = @id;

-- name: RecordScan :one
UPDATE triage_queues SET scanned_at = now(), scan_depth = @depth, scan_seen = @seen, scan_complete = @complete, scan_notes = @notes
WHERE id = @id RETURNING now()::timestamptz;

-- name: ShrinkScan :exec
UPDATE triage_queues SET scan_depth = greatest(scan_depth - sqlc.arg(removed)::integer, 0), scan_seen = greatest(scan_seen - sqlc.arg(removed)::integer, 0)
WHERE id = @id;

-- name: SetScanNotes :exec
UPDATE triage_queues SET scan_notes = @notes WHERE id = @id;

-- name: Unsettle :exec
-- RabbitMQ gives a silent connection up after two heartbeats, and its default heartbeat is a minute.
UPDATE triage_queues SET unsettled_until = now() + interval '2 minutes' WHERE id = $1;

-- name: Unsettled :one
SELECT (unsettled_until > now())::boolean FROM triage_queues WHERE id = $1;

-- name: QueuesAtStake :many
-- Under any cluster's name, the queues of a vhost that have messages in custody or an action that did not reach its end.
SELECT * FROM (
    SELECT q.id, q.cluster, q.name, q.in_custody,
        (SELECT count(*) FROM triage_actions a WHERE a.queue_id = q.id AND a.state <> 'finished')::integer AS unfinished, q.vhost
    FROM triage_queues q WHERE (@vhost::text = '' OR q.vhost = @vhost) AND (@name::text = '' OR q.name = @name)
) q WHERE q.in_custody > 0 OR q.unfinished > 0 ORDER BY q.cluster, q.vhost, q.name;

-- name: BrokerNames :many
SELECT name, same_as FROM triage_broker_names ORDER BY id;

-- name: AddBrokerNames :exec
INSERT INTO triage_broker_names (name, same_as) SELECT unnest(@names::text[]), @same_as::text ON CONFLICT DO NOTHING;
