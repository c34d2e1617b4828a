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

// Link is an entry as its chain sees it. Canonical is what its hash is of, after the hash before it.
type Link struct {
	ID                   int64
	Chain                int32
	Position             int64
	PrevHash, RecordHash []byte
	Canonical            string
}

// Head is the end of a chain, as it was recorded apart from the entries.
type Head struct {
	Chain      int32
	Length     int64
	RecordHash []byte
}

// Hash chains an entry's canonical form to the hash before it.
func Hash(previous []byte, canonical string) []byte {
	hash := sha256.Sum256(slices.Concat(previous, []byte(canonical)))
	return hash[:]
}

// The number of chains that the first migration creates.
const postgresChains = 64

// Verify recomputes every hash from one snapshot, and finds entries that were changed, removed or cut off the end.
func Verify(ctx context.Context, pool *pgxpool.Pool) (verdict Verdict, err error) {
	err = pgx.BeginTxFunc(ctx, pool, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		queries := auditdb.New(tx)
		stored, err := queries.Heads(ctx)
		if err != nil {
			return err
		}
		heads := make([]Head, len(stored))
		for i, head := range stored {
			heads[i] = Head(head)
		}
		verdict, err = VerifyChains(heads, postgresChains, func(after Link) ([]Link, error) {
			rows, err := queries.Links(ctx, auditdb.LinksParams{AfterChain: after.Chain, AfterPosition: after.Position})
			links := make([]Link, len(rows))
			for i, row := range rows {
				links[i] = Link(row)
			}
			return links, err
		})
		return err
	})
	if err != nil {
		return Verdict{}, fmt.Errorf("read the audit table: %w", err)
	}
	return verdict, nil
}

// VerifyChains is Verify for any store. next returns the links after one, by chain and position, and none at the end.
func VerifyChains(heads []Head, chains int, next func(after Link) ([]Link, error)) (Verdict, error) {
	v := Verdict{Intact: true, Problems: []string{}}
	ends, err := v.walk(next)
	if err != nil {
		return Verdict{}, err
	}
	if len(heads) < chains {
		v.report("%d of the %d chain heads were removed", chains-len(heads), chains)
	}
	v.compare(heads, ends)
	return v, nil
}

// walk checks each entry against itself and the one before it, and returns the last of each chain.
func (v *Verdict) walk(next func(after Link) ([]Link, error)) (map[int32]Link, error) {
	ends := map[int32]Link{}
	after := Link{Chain: -1 << 31}
	for {
		links, err := next(after)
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
			if !bytes.Equal(Hash(link.PrevHash, link.Canonical), link.RecordHash) {
				v.report("chain %d: entry %d was changed", link.Chain, link.ID)
			}
			v.Entries++
			ends[link.Chain], after = link, link
		}
	}
}

func (v *Verdict) compare(heads []Head, ends map[int32]Link) {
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
