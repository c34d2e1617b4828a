-- name: CanAct :one
SELECT (has_table_privilege('triage_actions', 'INSERT') AND has_table_privilege('audits', 'INSERT'))::boolean;

-- name: FindQueue :one
SELECT * FROM triage_queues WHERE cluster = $1 AND vhost = $2 AND name = $3;

-- name: AddQueue :exec
INSERT INTO triage_queues (cluster, vhost, name) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING;

-- name: KnownQueues :many
SELECT q.id, q.name, q.in_custody,
    coalesce((SELECT min(m.failed_at) FROM triage_messages m WHERE m.queue_id = q.id AND m.undecided),
        '0001-01-01Z')::timestamptz AS oldest
FROM triage_queues q
WHERE q.cluster = @cluster AND q.vhost = @vhost AND q.name <> '' AND (@name::text = '' OR q.name = @name)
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
UPDATE triage_queues SET scanned_at = now(), scan_depth = @depth, scan_seen = @seen, scan_complete = @complete
WHERE id = @id RETURNING now()::timestamptz;

-- name: OtherClustersWithCustody :many
SELECT DISTINCT q.cluster FROM triage_queues q
WHERE q.cluster <> @cluster AND q.vhost = @vhost AND q.in_custody > 0
ORDER BY q.cluster;
