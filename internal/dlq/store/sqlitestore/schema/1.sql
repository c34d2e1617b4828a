-- The same tables as in PostgreSQL, where migrations/console explains them. Times are microseconds since 1970.

CREATE TABLE triage_queues (
    id              INTEGER PRIMARY KEY,
    cluster         TEXT NOT NULL,
    vhost           TEXT NOT NULL,
    name            TEXT NOT NULL,
    holder          TEXT NOT NULL DEFAULT '',
    held_since      INTEGER NOT NULL,
    scanned_at      INTEGER,
    scan_depth      INTEGER NOT NULL DEFAULT 0,
    scan_seen       INTEGER NOT NULL DEFAULT 0,
    scan_complete   INTEGER NOT NULL DEFAULT 0,
    -- Counted by each write of a batch, which is much faster here than a trigger for each row.
    waiting         INTEGER NOT NULL DEFAULT 0,
    in_custody      INTEGER NOT NULL DEFAULT 0,
    explained_by    TEXT NOT NULL DEFAULT '',
    causes_due      INTEGER NOT NULL DEFAULT 0,
    scan_notes      TEXT NOT NULL DEFAULT '{}',
    unsettled_until INTEGER NOT NULL DEFAULT 0,
    UNIQUE (cluster, vhost, name)
) STRICT;

CREATE TABLE triage_broker_names (
    id      INTEGER PRIMARY KEY,
    name    TEXT NOT NULL,
    same_as TEXT NOT NULL,
    UNIQUE (name, same_as)
) STRICT;

-- The large values come last, since a read passes all that lies before its column.
CREATE TABLE triage_contents (
    queue_id    INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    is_json     INTEGER NOT NULL,
    property_text TEXT NOT NULL DEFAULT '{}',
    headers     TEXT NOT NULL,
    properties  BLOB NOT NULL,
    body_text   TEXT,
    body        BLOB NOT NULL,
    UNIQUE (queue_id, fingerprint)
) STRICT;

CREATE TABLE triage_causes (
    queue_id INTEGER NOT NULL,
    id       TEXT NOT NULL,
    origin   TEXT NOT NULL,
    pattern  TEXT NOT NULL,
    error_type TEXT NOT NULL DEFAULT '',
    template TEXT,
    PRIMARY KEY (queue_id, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE triage_successions (
    queue_id  INTEGER NOT NULL,
    cause     TEXT NOT NULL,
    successor TEXT NOT NULL,
    PRIMARY KEY (queue_id, cause, successor)
) STRICT, WITHOUT ROWID;

CREATE TABLE triage_order (last INTEGER NOT NULL) STRICT;
INSERT INTO triage_order VALUES (0);

CREATE TABLE triage_messages (
    seq                INTEGER PRIMARY KEY,
    position           INTEGER NOT NULL,
    failed_at          INTEGER NOT NULL,
    seen_at            INTEGER NOT NULL,
    changed_at         INTEGER NOT NULL,
    queue_id           INTEGER NOT NULL,
    ordinal            INTEGER NOT NULL,
    attempts           INTEGER NOT NULL,
    size               INTEGER NOT NULL,
    state              TEXT NOT NULL CHECK (state IN ('waiting', 'collected', 'sent', 'discarded', 'gone')),
    -- Written only when it changes, so that taking a message into custody touches no index.
    undecided          INTEGER NOT NULL CHECK (undecided = (state IN ('waiting', 'collected'))),
    shape              INTEGER NOT NULL DEFAULT 0,
    cause              TEXT NOT NULL,
    tenant             TEXT NOT NULL,
    id                 TEXT NOT NULL UNIQUE,
    fingerprint        BLOB NOT NULL,
    message_id         TEXT NOT NULL,
    correlation_id     TEXT NOT NULL,
    previous_id        TEXT NOT NULL,
    origin             TEXT NOT NULL,
    error              TEXT NOT NULL,
    exchange           TEXT,
    routing_key        TEXT NOT NULL,
    origin_basis       TEXT NOT NULL,
    traits             INTEGER NOT NULL,
    caution            TEXT NOT NULL,
    possible_duplicate INTEGER NOT NULL,
    sources            INTEGER NOT NULL DEFAULT 0,
    redrives           INTEGER NOT NULL DEFAULT 0,
    released_cause     TEXT NOT NULL DEFAULT '',
    root               TEXT NOT NULL DEFAULT '',
    UNIQUE (queue_id, fingerprint, ordinal)
) STRICT;
CREATE INDEX triage_messages_by_position ON triage_messages (queue_id, position) WHERE undecided;
CREATE INDEX triage_messages_by_cause ON triage_messages (queue_id, cause, position) WHERE undecided;
CREATE INDEX triage_messages_by_group ON triage_messages (queue_id, cause, tenant, attempts, failed_at) WHERE undecided;
CREATE INDEX triage_messages_by_time ON triage_messages (queue_id, failed_at, position) WHERE undecided;
CREATE INDEX triage_messages_by_size ON triage_messages (queue_id, size, position) WHERE undecided;
CREATE INDEX triage_messages_by_attempts ON triage_messages (queue_id, attempts, position) WHERE undecided;
CREATE INDEX triage_messages_decided ON triage_messages (queue_id, position) WHERE NOT undecided;
CREATE INDEX triage_messages_by_correlation ON triage_messages (correlation_id) WHERE correlation_id <> '';
CREATE INDEX triage_messages_by_previous ON triage_messages (previous_id) WHERE previous_id <> '';

CREATE TABLE triage_decisions (
    message_seq INTEGER PRIMARY KEY,
    decision    TEXT NOT NULL
) STRICT;

CREATE TABLE triage_actions (
    seq            INTEGER PRIMARY KEY,
    id             TEXT NOT NULL UNIQUE,
    queue_id       INTEGER NOT NULL REFERENCES triage_queues,
    kind           TEXT NOT NULL,
    state          TEXT NOT NULL CHECK (state IN ('running', 'stopped', 'interrupted', 'failed', 'finished')),
    options        TEXT NOT NULL,
    selected       INTEGER NOT NULL,
    done           INTEGER NOT NULL DEFAULT 0,
    failed         INTEGER NOT NULL DEFAULT 0,
    in_doubt       INTEGER NOT NULL DEFAULT 0,
    came_back      INTEGER NOT NULL DEFAULT 0,
    detail         TEXT NOT NULL DEFAULT '',
    actor          TEXT NOT NULL,
    reason         TEXT NOT NULL,
    -- The session that runs it: it is alive for as long as its lock file is locked.
    session        INTEGER NOT NULL,
    stop_requested INTEGER NOT NULL DEFAULT 0,
    started_at     INTEGER NOT NULL,
    updated_at     INTEGER NOT NULL
) STRICT;
CREATE INDEX triage_actions_by_queue ON triage_actions (queue_id);

CREATE TABLE triage_items (
    action_seq  INTEGER NOT NULL,
    position    INTEGER NOT NULL,
    message_seq INTEGER NOT NULL,
    settled_at  INTEGER,
    state       TEXT NOT NULL CHECK (state IN ('pending', 'done', 'failed')),
    from_state  TEXT NOT NULL,
    edited      BLOB,
    outcome     TEXT NOT NULL DEFAULT '',
    PRIMARY KEY (action_seq, position)
) STRICT, WITHOUT ROWID;
CREATE INDEX triage_items_by_message ON triage_items (message_seq);

CREATE TABLE triage_returns (
    action_seq  INTEGER NOT NULL,
    sent_seq    INTEGER NOT NULL,
    message_seq INTEGER NOT NULL,
    PRIMARY KEY (action_seq, sent_seq)
) STRICT, WITHOUT ROWID;

CREATE TABLE triage_watches (
    cluster  TEXT NOT NULL,
    vhost    TEXT NOT NULL,
    saved_at INTEGER NOT NULL,
    memory   BLOB NOT NULL,
    PRIMARY KEY (cluster, vhost)
) STRICT;

CREATE TABLE triage_doubts (
    -- A number is never used twice, since a session remembers the doubts that it will clear.
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    queue_id   INTEGER NOT NULL,
    action_seq INTEGER NOT NULL,
    -- A JSON array of seqs, and fingerprints end to end.
    sent       TEXT NOT NULL,
    copies     BLOB NOT NULL,
    counted    INTEGER NOT NULL,
    created_at INTEGER NOT NULL
) STRICT;

-- One chain, since there is one writer. An entry's id is its place in it.
CREATE TABLE audit_heads (
    chain       INTEGER PRIMARY KEY,
    length      INTEGER NOT NULL,
    record_hash BLOB NOT NULL
) STRICT;
INSERT INTO audit_heads VALUES (1, 0, x'');

CREATE TABLE audits (
    id             INTEGER PRIMARY KEY,
    at             INTEGER NOT NULL,
    tenant_id      TEXT NOT NULL,
    actor          TEXT NOT NULL,
    os_user        TEXT NOT NULL,
    host           TEXT NOT NULL,
    action         TEXT NOT NULL,
    target_type    TEXT NOT NULL,
    target_id      TEXT NOT NULL,
    loan_id        TEXT NOT NULL,
    changes        TEXT NOT NULL,
    reason         TEXT NOT NULL,
    correlation_id TEXT NOT NULL,
    prev_hash      BLOB NOT NULL,
    record_hash    BLOB NOT NULL
) STRICT;
CREATE TRIGGER audits_keep BEFORE DELETE ON audits BEGIN SELECT raise(ABORT, 'audits is append-only'); END;
CREATE TRIGGER audits_unchanged BEFORE UPDATE ON audits BEGIN SELECT raise(ABORT, 'audits is append-only'); END;
