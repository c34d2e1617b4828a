package store

import "context"

// Returns are the redriven messages that have died again.
type Returns interface {
	// AddReturns takes messages of the named queue, each with the id of the action that it says has sent it. It counts one whose
	// earlier life is an item of that redrive or edit, once for each item, unless this is the queue that it was sent to.
	AddReturns(ctx context.Context, queue string, seqs []int64, actionIDs []string) error
	CountReturns(ctx context.Context, actionSeq int64) (int, error)
	// ReturnsByCause returns the largest first, and leaves out messages that were pruned.
	ReturnsByCause(ctx context.Context, actionSeq int64) ([]Returned, error)
}

// Returned counts an action's messages that are in one queue again, with one cause.
type Returned struct {
	Queue, Cause, Pattern, ErrorType string
	Count                            int
}
