-- +goose Up

ALTER TABLE triage_messages
    -- Messages of one shape always have one cause. It is 0 until the message has been explained by this release.
    ADD shape          bigint   NOT NULL DEFAULT 0,
    -- Bits that say what the error and the time rest on.
    ADD sources        smallint NOT NULL DEFAULT 0,
    ADD redrives       integer  NOT NULL DEFAULT 0,
    -- The cause that the first release gave it, whose id goes on selecting it.
    ADD released_cause text COLLATE "C" NOT NULL DEFAULT '',
    -- The text of the innermost exception, where that is not the error itself.
    ADD root           text     NOT NULL DEFAULT '';

-- One more copy for filters. The copies change when a message is explained anew; the message itself never does.
ALTER TABLE triage_contents ADD property_text jsonb NOT NULL DEFAULT '{}';

ALTER TABLE triage_causes
    ADD error_type text NOT NULL DEFAULT '',
    -- What an error must be like to fit. NULL for a cause of the first release.
    ADD template   text;

ALTER TABLE triage_queues
    DROP explained,
    -- Stands for the rules and settings that all its messages were explained by, and is empty if they differ.
    ADD explained_by text    NOT NULL DEFAULT '',
    -- True while some of its messages may have provisional causes.
    ADD causes_due   boolean NOT NULL DEFAULT false;

-- Messages went from one cause to another, and so do its notes.
CREATE TABLE triage_successions (
    queue_id  integer NOT NULL,
    cause     text    NOT NULL,
    successor text    NOT NULL,
    PRIMARY KEY (queue_id, cause, successor)
);
