package store

import (
	"context"
	"hash/crc32"
)

// Watches are what watch remembers of each vhost, in a form that is its own.
type Watches interface {
	// WatchMemory returns the newest under any of the broker's names, and nil before the first.
	WatchMemory(ctx context.Context, place Place) ([]byte, error)
	SetWatchMemory(ctx context.Context, cluster, vhost string, memory []byte) error
	// ReplaceHolder does nothing unless the queue's holder is still was.
	ReplaceHolder(ctx context.Context, holder string, id int, was string) error
}

// WatchLock is the number to TryLock for a round of watch on a broker. No queue has it.
func WatchLock(cluster string) int { return -1 - int(crc32.ChecksumIEEE([]byte(cluster))>>1) }
