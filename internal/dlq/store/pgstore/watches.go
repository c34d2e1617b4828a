package pgstore

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

func (t tables) WatchMemory(ctx context.Context, place store.Place) ([]byte, error) {
	newest, err := t.WatchMemories(ctx, place.Clusters, place.Vhost)
	if len(newest) == 0 {
		return nil, err
	}
	return newest[0], err
}
