-- +goose Up

ALTER TABLE triage_messages
    -- What the origin rests on: recorded, routed or guessed.
    ADD origin_basis       text     NOT NULL DEFAULT '',
    -- Bits that a redrive goes by, and what its plan must say.
    ADD traits             smallint NOT NULL DEFAULT 0,
    ADD caution            text     NOT NULL DEFAULT '',
    ADD possible_duplicate boolean  NOT NULL DEFAULT false;

ALTER TABLE triage_queues
    -- False while it has messages that were indexed without the columns above.
    ADD explained       boolean NOT NULL DEFAULT false,
    -- What the last read could not index: unreadable messages, and those that will expire.
    ADD scan_notes      jsonb   NOT NULL DEFAULT '{}',
    -- Until then the broker may still hold messages for a reader that has died.
    ADD unsettled_until timestamptz NOT NULL DEFAULT 'epoch';

-- A batch whose fate is not confirmed.
CREATE TABLE triage_doubts (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    queue_id   integer NOT NULL,
    action_seq bigint  NOT NULL,
    -- Messages that still count as here, and may have been sent.
    sent       bigint[] NOT NULL,
    -- One fingerprint for each surplus copy that the queue may hold.
    copies     bytea[]  NOT NULL,
    -- Whether the action's in_doubt includes those copies. If not, it grows as they are found.
    counted    boolean  NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);

-- Names that were seen to belong to one broker.
CREATE TABLE triage_broker_names (
    id      integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name    text NOT NULL,
    same_as text NOT NULL,
    UNIQUE (name, same_as)
);

-- A send that an unfinished action has in doubt is of its first pending messages.
UPDATE triage_messages m SET possible_duplicate = true
FROM triage_actions a, LATERAL (
    SELECT i.message_seq FROM triage_items i WHERE i.action_seq = a.seq AND i.state = 'pending' ORDER BY i.position LIMIT a.in_doubt
) i
WHERE a.state <> 'finished' AND m.seq = i.message_seq AND m.state = 'collected';

-- Copies whose acks may be lost used to be removed on a guess. Now they are kept, and counted against the action that took them.
WITH moved AS (
    INSERT INTO triage_doubts (queue_id, action_seq, sent, copies, counted)
    SELECT u.queue_id, a.seq, '{}', u.fingerprints, true
    FROM triage_unacked u, LATERAL (
        SELECT a.seq FROM triage_actions a
        WHERE a.queue_id = u.queue_id AND a.kind IN ('redrive', 'edit', 'park', 'discard', 'collect')
        ORDER BY a.state = 'finished', a.updated_at DESC LIMIT 1
    ) a
    RETURNING action_seq, cardinality(copies) AS copies
)
UPDATE triage_actions a SET in_doubt = a.in_doubt + m.copies
FROM (SELECT action_seq, sum(copies) AS copies FROM moved GROUP BY 1) m WHERE a.seq = m.action_seq;
DELETE FROM triage_unacked;
