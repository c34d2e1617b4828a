package sqlitestore

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// among takes a list of seqs as the first argument.
const among = "IN (SELECT value FROM json_each(?1))"

func (t *tables) Twins(ctx context.Context, queueID int, wanted []store.TwinsWanted) (twins []store.Twin, err error) {
	err = t.queryEach(ctx, `SELECT seq, ordinal, state, position FROM triage_messages
		WHERE queue_id = ? AND fingerprint = ? AND ordinal > ? AND state IN ('waiting', 'gone') ORDER BY ordinal LIMIT ? + 0`, len(wanted),
		func(i int) []any { return []any{queueID, wanted[i].Fingerprint, wanted[i].After, wanted[i].Count} },
		func(i int, row *sql.Rows) error {
			twins = append(twins, store.Twin{Fingerprint: wanted[i].Fingerprint})
			twin := &twins[len(twins)-1]
			return row.Scan(&twin.Seq, &twin.Ordinal, &twin.State, &twin.Position)
		})
	slices.SortStableFunc(twins, func(a, b store.Twin) int { return cmp.Compare(a.Ordinal, b.Ordinal) })
	return twins, err
}

func (t *tables) FirstTwins(ctx context.Context, queueID, limit int) ([]store.Twin, error) {
	twins, err := list(ctx, t, func(t *store.Twin) []any { return []any{&t.Seq, &t.Fingerprint, &t.Position} },
		`SELECT seq, fingerprint, position FROM triage_messages INDEXED BY triage_messages_by_position
		WHERE queue_id = ? AND undecided AND state = 'waiting' AND ordinal = 1 ORDER BY position DESC LIMIT ?`, queueID, limit)
	for i := range twins {
		twins[i].Ordinal, twins[i].State = 1, "waiting"
	}
	return twins, err
}

func (t *tables) MayHaveTwins(ctx context.Context, queueID int) (bool, error) {
	return value[bool](ctx, t, `SELECT q.waiting > 0 OR EXISTS (SELECT 1 FROM triage_messages m WHERE m.queue_id = q.id AND NOT m.undecided)
		FROM triage_queues q WHERE q.id = ?`, queueID)
}

func (t *tables) NextSeqs(ctx context.Context, count int) ([]int64, error) {
	var last int64
	err := t.write(ctx, func(t *tables) error {
		return t.row(ctx, into(&last), "UPDATE triage_order SET last = last + ? RETURNING last", count)
	})
	seqs := make([]int64, count)
	for i := range seqs {
		seqs[i] = last - int64(count-1-i)
	}
	return seqs, err
}

func (t *tables) LastOrdinals(ctx context.Context, queueID int, fingerprints [][]byte) ([]int, error) {
	ordinals := make([]int, len(fingerprints))
	return ordinals, t.queryEach(ctx, "SELECT coalesce(max(ordinal), 0) FROM triage_messages WHERE queue_id = ? AND fingerprint = ?", len(fingerprints),
		func(i int) []any { return []any{queueID, fingerprints[i]} }, func(i int, row *sql.Rows) error { return row.Scan(&ordinals[i]) })
}

// KnownContents reads them whole, since custody will trust a row that is already there.
func (t *tables) KnownContents(ctx context.Context, queueID int, fingerprints [][]byte) (known [][]byte, err error) {
	err = t.eachContent(ctx, queueID, fingerprints, func(c store.Content) { known = append(known, c.Fingerprint) })
	return known, err
}

func (t *tables) Contents(ctx context.Context, queueID int, fingerprints [][]byte) (contents []store.Content, err error) {
	err = t.eachContent(ctx, queueID, fingerprints, func(c store.Content) { contents = append(contents, c) })
	return contents, err
}

func (t *tables) eachContent(ctx context.Context, queueID int, fingerprints [][]byte, visit func(store.Content)) error {
	fingerprints = slices.CompactFunc(slices.SortedFunc(slices.Values(fingerprints), bytes.Compare), bytes.Equal)
	var c store.Content
	return t.query(ctx, func(row *sql.Rows) error {
		if err := row.Scan(&c.Fingerprint, &c.Properties, &c.Body); err != nil {
			return err
		}
		if err := t.verify(c); err != nil {
			return err
		}
		visit(c)
		return nil
	}, `SELECT c.fingerprint, c.properties, c.body FROM json_each(?) f
		CROSS JOIN triage_contents c ON c.queue_id = ? AND c.fingerprint = unhex(f.value)`, hexArray(fingerprints), queueID)
}

// verify finds damage that SQLite does not, since it keeps no checksums.
func (t *tables) verify(c store.Content) error {
	if sum := broker.Fingerprint(c.Properties, c.Body); !bytes.Equal(sum[:], c.Fingerprint) {
		return t.file.damaged(errors.New("a stored message is not as it was written"))
	}
	return nil
}

func (t *tables) AddContents(ctx context.Context, queueID int, contents []store.Content) error {
	for _, c := range contents {
		if t.verify(c) != nil {
			return t.fail(ctx, errors.New("a message does not match its fingerprint"))
		}
	}
	return t.execEach(ctx, "INSERT INTO triage_contents (queue_id, fingerprint, is_json, property_text, headers, properties, body_text, body) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
		len(contents), func(i int) []any {
			c := &contents[i]
			return []any{queueID, c.Fingerprint, c.IsJSON, cmp.Or(string(c.PropertyText), "{}"), string(c.Headers), c.Properties, c.BodyText, blob(c.Body)}
		})
}

func (t *tables) AddMessages(ctx context.Context, messages []store.Message) error {
	if len(messages) == 0 {
		return nil
	}
	at, queueID, state := now(), messages[0].QueueID, messages[0].State
	return t.write(ctx, func(t *tables) error {
		return cmp.Or(t.execEach(ctx, `INSERT INTO triage_messages (seq, position, failed_at, seen_at, changed_at, queue_id, ordinal, attempts, size,
			state, undecided, cause, tenant, id, fingerprint, message_id, correlation_id, previous_id, origin, error, exchange, routing_key,
			origin_basis, traits, caution, possible_duplicate, shape, sources, redrives, released_cause, root)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
			len(messages), func(i int) []any {
				m := &messages[i]
				return []any{
					m.Seq, m.Seq, m.FailedAt.UnixMicro(), at, at, queueID, m.Ordinal, m.Attempts, m.Size,
					state, store.IsUndecided(state), m.Cause, m.Tenant, m.ID, m.Fingerprint, m.MessageID, m.CorrelationID, m.PreviousID, m.Origin, m.Error,
					m.Exchange, m.RoutingKey, m.OriginBasis, m.Traits, m.Caution, m.PossibleDuplicate, m.Shape, m.Sources, m.Redrives, m.ReleasedCause, m.Root,
				}
			}),
			t.exec(ctx, "UPDATE triage_queues SET waiting = waiting + ?1 * (?2 = 'waiting'), in_custody = in_custody + ?1 * (?2 = 'collected') WHERE id = ?3",
				len(messages), state, queueID))
	})
}

func (t *tables) SetCopies(ctx context.Context, queueID int, contents []store.Content) error {
	return t.execEach(ctx, `UPDATE triage_contents SET is_json = ?3, property_text = ?4, headers = ?5, body_text = ?6
		WHERE queue_id = ?1 AND fingerprint = ?2 AND (is_json, property_text, headers, body_text) IS NOT (?3, ?4, ?5, ?6)`, len(contents), func(i int) []any {
		c := &contents[i]
		return []any{queueID, c.Fingerprint, c.IsJSON, cmp.Or(string(c.PropertyText), "{}"), string(c.Headers), c.BodyText}
	})
}

func (t *tables) ExplainAgain(ctx context.Context, messages []store.Message) error {
	return t.execEach(ctx, `UPDATE triage_messages SET origin = ?, origin_basis = ?, cause = ?, exchange = ?, routing_key = ?, traits = ?, caution = ?,
		error = ?, attempts = ?, failed_at = ?, shape = ?, sources = ?, redrives = ?, released_cause = ?, root = ?,
		tenant = ?, message_id = ?, correlation_id = ? WHERE seq = ?`,
		len(messages), func(i int) []any {
			m := &messages[i]
			return []any{
				m.Origin, m.OriginBasis, m.Cause, m.Exchange, m.RoutingKey, m.Traits, m.Caution,
				m.Error, m.Attempts, m.FailedAt.UnixMicro(), m.Shape, m.Sources, m.Redrives, m.ReleasedCause, m.Root,
				m.Tenant, m.MessageID, m.CorrelationID, m.Seq,
			}
		})
}

func (t *tables) AllSeqs(ctx context.Context, queueID int) ([]int64, error) {
	return list(ctx, t, itself[int64], "SELECT seq FROM triage_messages WHERE queue_id = ? ORDER BY seq + 0", queueID)
}

// stateCount is how many of some messages of a queue wait, are in custody, and there are in all.
type stateCount struct{ queueID, waiting, collected, all int }

// recount moves messages from the counts of their present states to that of another, which may be none.
// It reports whether any of them were undecided, and whether any were decided.
func (t *tables) recount(ctx context.Context, seqs, to string) (were map[bool]bool, err error) {
	counts, err := list(ctx, t, func(c *stateCount) []any { return []any{&c.queueID, &c.waiting, &c.collected, &c.all} },
		"SELECT queue_id, sum(state = 'waiting'), sum(state = 'collected'), count(*) FROM triage_messages WHERE seq "+among+" GROUP BY +queue_id", seqs)
	were = map[bool]bool{}
	for _, c := range counts {
		were[true], were[false] = were[true] || c.waiting+c.collected > 0, were[false] || c.waiting+c.collected < c.all
		err = cmp.Or(err, t.exec(ctx, `UPDATE triage_queues
			SET waiting = waiting - ?1 + ?3 * (?4 = 'waiting'), in_custody = in_custody - ?2 + ?3 * (?4 = 'collected') WHERE id = ?5`,
			c.waiting, c.collected, c.all, to, c.queueID))
	}
	return were, err
}

// SetState writes undecided only where it changes, since that touches every index.
func (t *tables) SetState(ctx context.Context, state string, seqs []int64) error {
	listed, undecided := array(seqs), store.IsUndecided(state)
	return t.write(ctx, func(t *tables) error {
		if state == "collected" || state == "discarded" {
			if err := t.verifyStored(ctx, listed); err != nil {
				return err
			}
		}
		const update = "UPDATE triage_messages SET state = ?2, changed_at = ?3"
		were, err := t.recount(ctx, listed, state)
		if err == nil && were[undecided] {
			err = t.exec(ctx, update+" WHERE seq "+among+" AND undecided = ?4", listed, state, now(), undecided)
		}
		if err == nil && were[!undecided] {
			err = t.exec(ctx, update+", undecided = ?4 WHERE seq "+among+" AND undecided <> ?4", listed, state, now(), undecided)
		}
		return err
	})
}

// verifyStored makes sure that the copies which an earlier scan stored are whole, before they become the only ones.
func (t *tables) verifyStored(ctx context.Context, seqs string) error {
	return t.query(ctx, func(row *sql.Rows) error {
		var c store.Content
		if err := row.Scan(&c.Fingerprint, &c.Properties, &c.Body); err != nil {
			return err
		}
		return t.verify(c)
	}, `SELECT m.fingerprint, c.properties, c.body FROM triage_messages m
		LEFT JOIN triage_contents c ON c.queue_id = m.queue_id AND c.fingerprint = m.fingerprint
		WHERE m.seq `+among+` AND m.state IN ('waiting', 'gone')`, seqs)
}

func (t *tables) PutBack(ctx context.Context, seqs []int64) error {
	return t.write(ctx, func(t *tables) error {
		positions, err := t.NextSeqs(ctx, len(seqs))
		return cmp.Or(err, t.SetState(ctx, "waiting", seqs), t.SetPositions(ctx, seqs, positions))
	})
}

func (t *tables) SetPositions(ctx context.Context, seqs, positions []int64) error {
	return t.execEach(ctx, "UPDATE triage_messages SET position = ? WHERE seq = ?", len(seqs), func(i int) []any { return []any{positions[i], seqs[i]} })
}

func (t *tables) WaitingSeqs(ctx context.Context, queueID int) ([]int64, error) {
	if waiting, err := t.CountWaiting(ctx, queueID); err != nil || waiting == 0 {
		return nil, err
	}
	return t.numbers(ctx, "SELECT seq AS n FROM triage_messages INDEXED BY triage_messages_by_position WHERE queue_id = ? AND undecided AND state = 'waiting'", queueID)
}

func (t *tables) CountWaiting(ctx context.Context, queueID int) (int, error) {
	return value[int](ctx, t, "SELECT waiting FROM triage_queues WHERE id = ?", queueID)
}

func (t *tables) Prunable(ctx context.Context, queueID int, before time.Time) ([]int64, error) {
	return list(ctx, t, itself[int64], `SELECT m.seq FROM triage_messages m WHERE m.queue_id = ? AND NOT m.undecided AND m.changed_at < ?
		AND NOT EXISTS (SELECT 1 FROM triage_items i WHERE i.message_seq = m.seq AND i.state = 'pending' AND i.from_state = m.state)`,
		queueID, before.UnixMicro())
}

func (t *tables) RemoveMessages(ctx context.Context, seqs []int64) error {
	listed := array(seqs)
	return t.write(ctx, func(t *tables) error {
		_, err := t.recount(ctx, listed, "")
		return cmp.Or(err, t.exec(ctx, "DELETE FROM triage_items WHERE message_seq "+among, listed),
			t.exec(ctx, "DELETE FROM triage_decisions WHERE message_seq "+among, listed), t.exec(ctx, "DELETE FROM triage_messages WHERE seq "+among, listed))
	})
}

func (t *tables) RemoveUnused(ctx context.Context, queueID int) error {
	return t.write(ctx, func(t *tables) error {
		// What is pruned is personal data, and must not stay in the file's free pages.
		return cmp.Or(t.exec(ctx, "PRAGMA secure_delete = ON"),
			t.exec(ctx, `DELETE FROM triage_contents AS c WHERE c.queue_id = ?
				AND NOT EXISTS (SELECT 1 FROM triage_messages m WHERE m.queue_id = c.queue_id AND m.fingerprint = c.fingerprint)
				AND c.fingerprint NOT IN (SELECT edited FROM triage_items WHERE edited IS NOT NULL)`, queueID),
			t.exec(ctx, `WITH RECURSIVE used (id) AS (
					SELECT cause FROM triage_messages WHERE queue_id = ?1
					UNION SELECT s.cause FROM used u JOIN triage_successions s ON s.queue_id = ?1 AND s.successor = u.id)
				DELETE FROM triage_causes WHERE queue_id = ?1 AND id NOT IN used`, queueID))
	})
}
