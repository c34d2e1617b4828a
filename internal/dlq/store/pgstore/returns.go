package pgstore

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/pgstore/internal/pgdb"
)

func (t tables) AddReturns(ctx context.Context, queue string, seqs []int64, actionIDs []string) error {
	return t.Queries.AddReturns(ctx, seqs, actionIDs, queue)
}

func (t tables) ReturnsByCause(ctx context.Context, actionSeq int64) ([]store.Returned, error) {
	rows, err := t.Queries.ReturnsByCause(ctx, actionSeq)
	return convert(rows, err, func(r pgdb.ReturnsByCauseRow) store.Returned { return store.Returned(r) })
}
