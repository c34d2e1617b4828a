package sqlitestore

import (
	"bytes"
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/json"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

func (t *tables) Doubts(ctx context.Context, queueID int) (doubts []store.Doubt, err error) {
	err = t.query(ctx, func(row *sql.Rows) error {
		var d store.Doubt
		var sent, copies []byte
		if err := row.Scan(&d.ID, &d.ActionSeq, &sent, &copies, &d.Counted); err != nil {
			return err
		}
		d.Copies = slices.Collect(slices.Chunk(copies, sha256.Size))
		if err := json.Unmarshal(sent, &d.Sent); err != nil {
			return t.file.damaged(err)
		}
		doubts = append(doubts, d)
		return nil
	}, "SELECT id, action_seq, sent, copies, counted FROM triage_doubts WHERE queue_id = ? ORDER BY counted DESC, id", queueID)
	return doubts, err
}

func (t *tables) AddDoubt(ctx context.Context, queueID int, d store.Doubt) (id int64, err error) {
	err = t.write(ctx, func(t *tables) error {
		return t.row(ctx, into(&id), "INSERT INTO triage_doubts (queue_id, action_seq, sent, copies, counted, created_at) VALUES (?, ?, ?, ?, ?, ?) RETURNING id",
			queueID, d.ActionSeq, array(d.Sent), blob(bytes.Join(d.Copies, nil)), d.Counted, now())
	})
	return id, err
}

func (t *tables) NarrowDoubt(ctx context.Context, copies [][]byte, id int64) error {
	return t.exec(ctx, "UPDATE triage_doubts SET sent = '[]', copies = ? WHERE id = ?", blob(bytes.Join(copies, nil)), id)
}

func (t *tables) RemoveDoubts(ctx context.Context, ids []int64) error {
	return t.exec(ctx, "DELETE FROM triage_doubts WHERE id "+among, array(ids))
}

func (t *tables) RemoveSettledDoubts(ctx context.Context, queueID int) error {
	return t.exec(ctx, "DELETE FROM triage_doubts WHERE queue_id = ? AND (NOT counted OR created_at < ?)", queueID, time.Now().Add(-time.Hour).UnixMicro())
}

func (t *tables) CountFoundCopies(ctx context.Context, found int, actionSeq int64) error {
	return t.exec(ctx, "UPDATE triage_actions SET in_doubt = in_doubt + ? WHERE seq = ?", found, actionSeq)
}

func (t *tables) MarkPossibleDuplicates(ctx context.Context, seqs []int64) error {
	return t.exec(ctx, "UPDATE triage_messages SET possible_duplicate = true WHERE seq "+among+" AND NOT possible_duplicate", array(seqs))
}
