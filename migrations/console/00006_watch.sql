-- +goose Up

-- The redriven messages that a read has found dead again. It is apart from the actions, since a viewer's scan adds to it,
-- and outlives prune, so that an action's count never falls.
CREATE TABLE triage_returns (
    action_seq  bigint NOT NULL,
    -- The message as it was sent, and as it came back.
    sent_seq    bigint NOT NULL,
    message_seq bigint NOT NULL,
    PRIMARY KEY (action_seq, sent_seq)
);

-- What watch has told of a vhost, and has still to tell. One watch at a time writes it, under an advisory lock.
CREATE TABLE triage_watches (
    cluster  text  NOT NULL,
    vhost    text  NOT NULL,
    memory   bytea NOT NULL,
    saved_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (cluster, vhost)
);
