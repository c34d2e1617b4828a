package sqlitestore

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

func (t *tables) WatchMemory(ctx context.Context, place store.Place) ([]byte, error) {
	return value[[]byte](ctx, t, "SELECT (SELECT memory FROM triage_watches q WHERE "+inPlace+" ORDER BY saved_at DESC LIMIT 1)", array(place.Clusters), place.Vhost)
}

func (t *tables) SetWatchMemory(ctx context.Context, cluster, vhost string, memory []byte) error {
	return t.exec(ctx, "INSERT OR REPLACE INTO triage_watches (cluster, vhost, memory, saved_at) VALUES (?, ?, ?, ?)", cluster, vhost, memory, now())
}

func (t *tables) ReplaceHolder(ctx context.Context, holder string, id int, was string) error {
	return t.exec(ctx, "UPDATE triage_queues SET holder = ? WHERE id = ? AND holder = ?", holder, id, was)
}
