package audit

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/infra/audit/internal/auditdb"
)

// A table that was rewritten wholesale would otherwise give a problem for every row.
const maxProblems = 100

// Verdict is the result of checking every chain.
type Verdict struct {
	Intact   bool     `json:"intact"`
	Entries  int      `json:"entries"`
	Chains   int      `json:"chains"`
	Problems []string `json:"problems"`
	// AnchoredAt is the time of the stored heads that it was compared with, if any.
	AnchoredAt time.Time `json:"anchored_at,omitzero"`
}

func (v *Verdict) report(format string, args ...any) {
	v.Intact = false
	if len(v.Problems) < maxProblems {
		v.Problems = append(v.Problems, fmt.Sprintf(format, args...))
	}
}

// Verify recomputes every hash from one snapshot, and finds entries that were changed, removed or cut off the end.
func Verify(ctx context.Context, pool *pgxpool.Pool) (Verdict, error) {
	verdict := Verdict{Intact: true, Problems: []string{}}
	err := pgx.BeginTxFunc(ctx, pool, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		queries := auditdb.New(tx)
		ends, err := verdict.walk(ctx, queries)
		if err != nil {
			return err
		}
		heads, err := queries.Heads(ctx)
		verdict.compare(heads, ends)
		return err
	})
	if err != nil {
		return Verdict{}, fmt.Errorf("read the audit table: %w", err)
	}
	return verdict, nil
}

// walk checks each entry against itself and the one before it, and returns the last of each chain.
func (v *Verdict) walk(ctx context.Context, queries *auditdb.Queries) (map[int32]auditdb.LinksRow, error) {
	ends := map[int32]auditdb.LinksRow{}
	after := auditdb.LinksParams{AfterChain: -1 << 31}
	for {
		links, err := queries.Links(ctx, after)
		if err != nil || len(links) == 0 {
			v.Chains = len(ends)
			return ends, err
		}
		for _, link := range links {
			previous := ends[link.Chain]
			if missing := link.Position - previous.Position - 1; missing != 0 {
				v.report("chain %d: %d removed before entry %d", link.Chain, missing, link.ID)
			} else if !bytes.Equal(link.PrevHash, previous.RecordHash) {
				v.report("chain %d: entry %d does not follow entry %d, so one of them was replaced", link.Chain, link.ID, previous.ID)
			}
			if hash := sha256.Sum256(slices.Concat(link.PrevHash, []byte(link.Canonical))); !bytes.Equal(hash[:], link.RecordHash) {
				v.report("chain %d: entry %d was changed", link.Chain, link.ID)
			}
			v.Entries++
			ends[link.Chain] = link
			after = auditdb.LinksParams{AfterChain: link.Chain, AfterPosition: link.Position}
		}
	}
}

// The number of chains that the first migration creates.
const chains = 64

func (v *Verdict) compare(heads []auditdb.AuditHead, ends map[int32]auditdb.LinksRow) {
	if len(heads) < chains {
		v.report("%d of the %d chain heads were removed", chains-len(heads), chains)
	}
	for _, head := range heads {
		end := ends[head.Chain]
		delete(ends, head.Chain)
		if end.Position < head.Length {
			v.report("chain %d: %d cut off its end", head.Chain, head.Length-end.Position)
		} else if !bytes.Equal(end.RecordHash, head.RecordHash) {
			v.report("chain %d: its last entry, %d, is not the one that its head records", head.Chain, end.ID)
		}
	}
	for _, chain := range slices.Sorted(maps.Keys(ends)) {
		v.report("chain %d has entries but no head", chain)
	}
}
