package audit

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/audit/internal/auditdb"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

const checkpointFolder = "audit-heads/"

// Files is write-once storage. It is an interface so that triage need not link a client for it.
type Files interface {
	List(ctx context.Context, start string) iter.Seq2[string, error]
	Open(ctx context.Context, key string) (io.ReadCloser, error)
	PutOnce(ctx context.Context, key string, content []byte) error
}

// checkpoint is the heads of the chains at one moment, kept where the database's owner cannot change them.
type checkpoint struct {
	At    time.Time `json:"at"`
	Heads []head    `json:"heads"`
}

type head struct {
	Chain  int32  `json:"chain"`
	Length int64  `json:"length"`
	Hash   string `json:"record_hash"`
}

// newestCheckpoint is the zero value when there is none.
func newestCheckpoint(ctx context.Context, files Files) (c checkpoint, err error) {
	for key, err := range files.List(ctx, checkpointFolder) {
		if err != nil {
			return c, err
		}
		object, err := files.Open(ctx, key)
		if err != nil {
			return c, err
		}
		if err = errors.Join(json.NewDecoder(io.LimitReader(object, 1<<20)).Decode(&c), object.Close()); err != nil {
			return c, fmt.Errorf("read the stored heads %s: %w", key, err)
		}
		break
	}
	return c, nil
}

// brokenChains lists the chains that no longer have the entry which was their head.
func (c checkpoint) brokenChains(ctx context.Context, db postgres.DB) (broken []head, err error) {
	var wanted auditdb.HashesAtParams
	for _, h := range c.Heads {
		wanted.Chains, wanted.Positions = append(wanted.Chains, h.Chain), append(wanted.Positions, h.Length)
	}
	found, err := auditdb.New(db).HashesAt(ctx, wanted)
	return slices.DeleteFunc(slices.Clone(c.Heads), func(h head) bool {
		return slices.ContainsFunc(found, func(row auditdb.HashesAtRow) bool {
			return row.Chain == h.Chain && hex.EncodeToString(row.RecordHash) == h.Hash
		})
	}), err
}

// SaveCheckpoint stores the chains' heads if they have moved. It refuses heads that do not follow from the newest
// checkpoint, which then stays as the evidence that the table was rewritten.
func SaveCheckpoint(ctx context.Context, db postgres.DB, files Files) error {
	newest, err := newestCheckpoint(ctx, files)
	if err != nil {
		return err
	}
	heads, err := auditdb.New(db).Heads(ctx)
	if err != nil {
		return err
	}
	next, entries := checkpoint{At: time.Now().UTC()}, int64(0)
	for _, h := range heads {
		if entries += h.Length; h.Length > 0 {
			next.Heads = append(next.Heads, head{h.Chain, h.Length, hex.EncodeToString(h.RecordHash)})
		}
	}
	if slices.Equal(next.Heads, newest.Heads) {
		return nil
	}
	if broken, err := newest.brokenChains(ctx, db); err != nil {
		return err
	} else if len(broken) > 0 {
		return errors.New("the audit table does not follow from the heads in the store; run `dlqctl audit verify`, and give each database a BLOB_URL of its own")
	}
	encoded, err := json.Marshal(next)
	if err != nil {
		return err
	}
	// Counted down, so that the newest is listed first, and in folders, so that a local one never grows long.
	n := fmt.Sprintf("%019d", math.MaxInt64-entries)
	return files.PutOnce(ctx, fmt.Sprintf("%s%s/%s/%s-%.4x.json", checkpointFolder, n[:12], n[12:15], n[15:], sha256.Sum256(encoded)), encoded)
}

// CompareWithCheckpoint finds a table that was rewritten together with its hashes and heads.
func (v *Verdict) CompareWithCheckpoint(ctx context.Context, db postgres.DB, files Files) error {
	newest, err := newestCheckpoint(ctx, files)
	if err != nil {
		return err
	}
	broken, err := newest.brokenChains(ctx, db)
	if err != nil {
		return err
	}
	v.AnchoredAt = newest.At
	for _, h := range broken {
		v.report("chain %d: its entry number %d is not the one that was stored at %s", h.Chain, h.Length, newest.At.Format(time.RFC3339))
	}
	return nil
}

// CompareWithAnchor is the first release's name for CompareWithCheckpoint, which other programs reach through triage.
func (v *Verdict) CompareWithAnchor(ctx context.Context, db postgres.DB, files Files) error {
	return v.CompareWithCheckpoint(ctx, db, files)
}
