-- +goose Up

CREATE TABLE triage_queues (
    id            integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    cluster       text NOT NULL,
    vhost         text NOT NULL,
    name          text NOT NULL,
    -- Who took the queue's advisory lock. A holder that died leaves its name behind.
    holder        text        NOT NULL DEFAULT '',
    held_since    timestamptz NOT NULL DEFAULT now(),
    scanned_at    timestamptz,
    scan_depth    integer NOT NULL DEFAULT 0,
    scan_seen     integer NOT NULL DEFAULT 0,
    scan_complete boolean NOT NULL DEFAULT false,
    -- Its messages in the states waiting and collected. A trigger counts them, since every scrape and screen asks.
    waiting       integer NOT NULL DEFAULT 0,
    in_custody    integer NOT NULL DEFAULT 0,
    UNIQUE (cluster, vhost, name)
);

-- What a message is made of. Twins share a row, and no row ever changes.
CREATE TABLE triage_contents (
    queue_id    integer NOT NULL,
    fingerprint bytea   NOT NULL,
    properties  bytea   NOT NULL,
    body        bytea   NOT NULL,
    -- Copies for filters. body_text is NULL where the body is itself clean text.
    headers     jsonb   NOT NULL,
    body_text   text,
    is_json     boolean NOT NULL,
    -- In this order, so that no plan reads a whole queue to find a batch, however stale the statistics are.
    PRIMARY KEY (fingerprint, queue_id),
    -- Custody trusts a row that is already there, so the row must prove what it holds.
    CHECK (fingerprint = sha256(properties || body))
);

CREATE TABLE triage_causes (
    queue_id integer NOT NULL,
    id       text    NOT NULL,
    origin   text    NOT NULL,
    pattern  text    NOT NULL,
    PRIMARY KEY (queue_id, id)
);

CREATE SEQUENCE triage_order;

CREATE TABLE triage_messages (
    seq            bigint  PRIMARY KEY,
    position       bigint  NOT NULL,
    failed_at      timestamptz NOT NULL,
    seen_at        timestamptz NOT NULL DEFAULT now(),
    changed_at     timestamptz NOT NULL DEFAULT now(),
    queue_id       integer NOT NULL,
    ordinal        integer NOT NULL,
    attempts       integer NOT NULL,
    size           integer NOT NULL,
    state          text    NOT NULL CHECK (state IN ('waiting', 'collected', 'sent', 'discarded', 'gone')),
    cause          text COLLATE "C" NOT NULL,
    tenant         text    NOT NULL,
    id             text COLLATE "C" NOT NULL UNIQUE,
    fingerprint    bytea   NOT NULL,
    message_id     text    NOT NULL,
    correlation_id text    NOT NULL,
    previous_id    text COLLATE "C" NOT NULL,
    origin         text    NOT NULL,
    error          text    NOT NULL,
    -- Where it was first published. NULL when nothing says so.
    exchange       text,
    routing_key    text    NOT NULL,
    -- No index has the state itself, and each page has room for a second version of its rows, so taking a message
    -- into custody touches no index.
    undecided      boolean NOT NULL GENERATED ALWAYS AS (state IN ('waiting', 'collected')) STORED,
    UNIQUE (queue_id, fingerprint, ordinal)
) WITH (fillfactor = 48);
CREATE INDEX triage_messages_by_position ON triage_messages (queue_id, position) WHERE undecided;
CREATE INDEX triage_messages_by_cause ON triage_messages (queue_id, cause, position) WHERE undecided;
CREATE INDEX triage_messages_by_time ON triage_messages (queue_id, failed_at, position) WHERE undecided;
CREATE INDEX triage_messages_by_size ON triage_messages (queue_id, size, position) WHERE undecided;
CREATE INDEX triage_messages_by_attempts ON triage_messages (queue_id, attempts, position) WHERE undecided;
CREATE INDEX triage_messages_decided ON triage_messages (queue_id, position) WHERE NOT undecided;
CREATE INDEX triage_messages_by_correlation ON triage_messages (correlation_id) WHERE correlation_id <> '';
CREATE INDEX triage_messages_by_previous ON triage_messages (previous_id) WHERE previous_id <> '';

-- +goose StatementBegin
CREATE FUNCTION triage_count() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    IF TG_OP <> 'DELETE' THEN
        UPDATE triage_queues q SET waiting = q.waiting + c.n - c.collected, in_custody = q.in_custody + c.collected
        FROM (SELECT queue_id, count(*) AS n, count(*) FILTER (WHERE state = 'collected') AS collected FROM after WHERE undecided GROUP BY 1) c
        WHERE q.id = c.queue_id;
    END IF;
    IF TG_OP <> 'INSERT' THEN
        UPDATE triage_queues q SET waiting = q.waiting - c.n + c.collected, in_custody = q.in_custody - c.collected
        FROM (SELECT queue_id, count(*) AS n, count(*) FILTER (WHERE state = 'collected') AS collected FROM before WHERE undecided GROUP BY 1) c
        WHERE q.id = c.queue_id;
    END IF;
    RETURN NULL;
END $$;
-- +goose StatementEnd
REVOKE ALL ON FUNCTION triage_count() FROM PUBLIC;
-- +goose StatementBegin
DO $$ BEGIN
    EXECUTE format('ALTER FUNCTION triage_count() SET search_path = %I, pg_temp', current_schema());
END $$;
-- +goose StatementEnd
CREATE TRIGGER count_added AFTER INSERT ON triage_messages REFERENCING NEW TABLE AS after
    FOR EACH STATEMENT EXECUTE FUNCTION triage_count();
CREATE TRIGGER count_moved AFTER UPDATE ON triage_messages REFERENCING OLD TABLE AS before NEW TABLE AS after
    FOR EACH STATEMENT EXECUTE FUNCTION triage_count();
CREATE TRIGGER count_removed AFTER DELETE ON triage_messages REFERENCING OLD TABLE AS before
    FOR EACH STATEMENT EXECUTE FUNCTION triage_count();

-- Apart from the messages, so that annotating never waits for an action that moves them.
CREATE TABLE triage_decisions (
    message_seq bigint PRIMARY KEY,
    decision    text NOT NULL
);

-- Batches that are in custody and whose acks may not have reached the broker. depth_after is what the
-- queue holds without them, which tells a leftover copy from an identical twin.
CREATE TABLE triage_unacked (
    id           bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    queue_id     integer NOT NULL,
    fingerprints bytea[] NOT NULL,
    depth_after  integer NOT NULL
);

CREATE TABLE triage_actions (
    seq            bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id             text COLLATE "C" NOT NULL UNIQUE,
    queue_id       integer NOT NULL REFERENCES triage_queues,
    kind           text    NOT NULL,
    state          text    NOT NULL CHECK (state IN ('running', 'stopped', 'interrupted', 'failed', 'finished')),
    options        jsonb   NOT NULL,
    selected       integer NOT NULL,
    done           integer NOT NULL DEFAULT 0,
    failed         integer NOT NULL DEFAULT 0,
    in_doubt       integer NOT NULL DEFAULT 0,
    came_back      integer NOT NULL DEFAULT 0,
    detail         text    NOT NULL DEFAULT '',
    actor          text    NOT NULL,
    reason         text    NOT NULL,
    -- The session that runs it: it is alive for as long as that session holds an advisory lock.
    backend_pid    integer NOT NULL DEFAULT pg_backend_pid(),
    stop_requested boolean NOT NULL DEFAULT false,
    started_at     timestamptz NOT NULL DEFAULT now(),
    updated_at     timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX triage_actions_by_queue ON triage_actions (queue_id);

-- The frozen selection of an action, and what became of each message.
CREATE TABLE triage_items (
    action_seq  bigint NOT NULL,
    position    bigint NOT NULL,
    message_seq bigint NOT NULL,
    settled_at  timestamptz,
    state       text   NOT NULL CHECK (state IN ('pending', 'done', 'failed')),
    -- The message's state when it was selected.
    from_state  text   NOT NULL,
    -- The fingerprint of the content to send in its place.
    edited      bytea,
    outcome     text   NOT NULL DEFAULT '',
    PRIMARY KEY (action_seq, position)
) WITH (fillfactor = 35); -- room to settle each item in its page
CREATE INDEX triage_items_by_message ON triage_items (message_seq);

-- A viewer's scan writes the index, but never a row whose only copy is here.
ALTER TABLE triage_messages ENABLE ROW LEVEL SECURITY;
CREATE POLICY anyone_reads ON triage_messages FOR SELECT USING (true);
CREATE POLICY only_operators_keep_custody ON triage_messages
    USING (state IN ('waiting', 'gone') OR (SELECT has_table_privilege('triage_actions'::regclass, 'INSERT')));
