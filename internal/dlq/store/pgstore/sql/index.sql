-- name: Twins :many
-- For each fingerprint, the next rows that a copy in the broker can stand for.
SELECT m.seq, m.fingerprint, m.ordinal, m.state, m.position
FROM (SELECT unnest(@fingerprints::bytea[]) AS fingerprint, unnest(@afters::integer[]) AS after, unnest(@wanted::integer[]) AS wanted) f
CROSS JOIN LATERAL (
    SELECT t.seq, t.fingerprint, t.ordinal, t.state, t.position FROM triage_messages t
    WHERE t.queue_id = @queue_id AND t.fingerprint = f.fingerprint AND t.ordinal > f.after AND t.state || '' IN ('waiting', 'gone')
    ORDER BY t.ordinal LIMIT f.wanted
) m
ORDER BY m.ordinal;

-- name: FirstTwins :many
SELECT seq, fingerprint, ordinal, state, position FROM triage_messages
WHERE queue_id = @queue_id AND undecided AND state = 'waiting' AND ordinal + 0 = 1 ORDER BY position DESC LIMIT sqlc.arg(page_size)::integer;

-- name: MayHaveTwins :one
-- Whether Twins can find anything at all.
SELECT (q.waiting > 0 OR EXISTS (SELECT FROM triage_messages m WHERE m.queue_id = q.id AND NOT m.undecided))::boolean
FROM triage_queues q WHERE q.id = $1;

-- name: NextSeqs :many
SELECT nextval('triage_order')::bigint FROM generate_series(1, @count::integer);

-- name: LastOrdinals :many
SELECT coalesce((
    SELECT t.ordinal FROM triage_messages t WHERE t.queue_id = @queue_id AND t.fingerprint = f.fingerprint
    ORDER BY t.ordinal DESC LIMIT 1), 0)::integer AS ordinal
FROM unnest(@fingerprints::bytea[]) WITH ORDINALITY AS f (fingerprint, n) ORDER BY f.n;

-- name: KnownContents :many
SELECT fingerprint FROM triage_contents WHERE queue_id = $1 AND fingerprint = ANY(@fingerprints::bytea[]);

-- name: CopyContents :copyfrom
INSERT INTO triage_contents (queue_id, fingerprint, properties, body, headers, body_text, is_json, property_text) VALUES ($1, $2, $3, $4, $5, $6, $7, $8);

-- name: SetCopies :exec
UPDATE triage_contents c SET headers = n.headers, property_text = n.property_text, body_text = n.body_text, is_json = n.is_json
FROM (SELECT unnest(@fingerprints::bytea[]) AS fingerprint, unnest(@headers::jsonb[]) AS headers, unnest(@property_texts::jsonb[]) AS property_text,
    convert_from(unnest(@body_texts::bytea[]), 'UTF8') AS body_text, unnest(@are_json::boolean[]) AS is_json) n
WHERE c.queue_id = @queue_id AND c.fingerprint = n.fingerprint
  AND (c.headers, c.property_text, c.body_text, c.is_json) IS DISTINCT FROM (n.headers, n.property_text, n.body_text, n.is_json);

-- name: AddMessages :exec
INSERT INTO triage_messages (queue_id, state, seq, position, id, fingerprint, ordinal, size, attempts, failed_at,
    cause, tenant, message_id, correlation_id, previous_id, origin, error, exchange, routing_key, origin_basis, traits, caution, possible_duplicate,
    shape, sources, redrives, released_cause, root)
SELECT @queue_id::integer, @state::text, unnest(@seqs::bigint[]), unnest(@seqs::bigint[]), unnest(@ids::text[]),
    unnest(@fingerprints::bytea[]), unnest(@ordinals::integer[]), unnest(@sizes::integer[]), unnest(@attempts::integer[]),
    unnest(@failed_ats::timestamptz[]), unnest(@causes::text[]), unnest(@tenants::text[]), unnest(@message_ids::text[]),
    unnest(@correlation_ids::text[]), unnest(@previous_ids::text[]), unnest(@origins::text[]), unnest(@errors::text[]),
    convert_from(unnest(@exchanges::bytea[]), 'UTF8'), unnest(@routing_keys::text[]), unnest(@origin_bases::text[]),
    unnest(@traits::smallint[]), unnest(@cautions::text[]), unnest(@possible_duplicates::boolean[]),
    unnest(@shapes::bigint[]), unnest(@sources::smallint[]), unnest(@redrives::integer[]), unnest(@released_causes::text[]), unnest(@roots::text[]);

-- name: SetState :exec
UPDATE triage_messages SET state = @state, changed_at = now() WHERE seq = ANY(@seqs::bigint[]);

-- name: PutBack :exec
-- Restored messages join the tail of their queue.
UPDATE triage_messages m SET state = 'waiting', changed_at = now(), position = back.position
FROM (SELECT s.seq, nextval('triage_order') AS position FROM (SELECT unnest(@seqs::bigint[]) AS seq) s) back
WHERE m.seq = back.seq;

-- name: WaitingSeqs :many
SELECT m.seq FROM triage_messages m
WHERE m.queue_id = $1 AND m.undecided AND m.state = 'waiting' AND (SELECT q.waiting FROM triage_queues q WHERE q.id = $1) > 0;

-- name: CountWaiting :one
SELECT waiting FROM triage_queues WHERE id = $1;

-- name: LastFailures :many
SELECT DISTINCT ON (body_sha256, queue) body_sha256, queue, error_type, error, attempt, failed_at
FROM failures WHERE vhost = @vhost AND body_sha256 = ANY(@hashes::bytea[]) AND outcome = 'dlq'
ORDER BY body_sha256, queue, id DESC;

-- name: SetPositions :exec
UPDATE triage_messages m SET position = p.position
FROM (SELECT unnest(@seqs::bigint[]) AS seq, unnest(@positions::bigint[]) AS position) p WHERE m.seq = p.seq;

-- name: EarlierRoutes :many
SELECT id, origin, exchange, routing_key FROM triage_messages WHERE id = ANY(@ids::text[]) AND exchange IS NOT NULL;

-- name: Redrives :many
SELECT id, redrives FROM triage_messages WHERE id = ANY(@ids::text[]);

-- name: AllSeqs :many
SELECT seq FROM triage_messages WHERE queue_id = $1 ORDER BY seq + 0;

-- name: ExplainAgain :exec
UPDATE triage_messages m SET origin = e.origin, origin_basis = e.basis, cause = e.cause, exchange = convert_from(e.exchange, 'UTF8'),
    routing_key = e.routing_key, traits = e.traits, caution = e.caution, error = e.error, attempts = e.attempts, failed_at = e.failed_at,
    shape = e.shape, sources = e.sources, redrives = e.redrives, released_cause = e.released_cause, root = e.root,
    tenant = e.tenant, message_id = e.message_id, correlation_id = e.correlation_id
FROM (SELECT unnest(@seqs::bigint[]) AS seq, unnest(@origins::text[]) AS origin, unnest(@origin_bases::text[]) AS basis,
    unnest(@causes::text[]) AS cause, unnest(@exchanges::bytea[]) AS exchange, unnest(@routing_keys::text[]) AS routing_key,
    unnest(@traits::smallint[]) AS traits, unnest(@cautions::text[]) AS caution, unnest(@errors::text[]) AS error,
    unnest(@attempts::integer[]) AS attempts, unnest(@failed_ats::timestamptz[]) AS failed_at, unnest(@shapes::bigint[]) AS shape,
    unnest(@sources::smallint[]) AS sources, unnest(@redrives::integer[]) AS redrives, unnest(@released_causes::text[]) AS released_cause,
    unnest(@roots::text[]) AS root, unnest(@tenants::text[]) AS tenant, unnest(@message_ids::text[]) AS message_id,
    unnest(@correlation_ids::text[]) AS correlation_id) e
WHERE m.seq = e.seq;
