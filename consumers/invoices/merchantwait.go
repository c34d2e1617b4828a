package invoices

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
)

const (
	merchantPollInterval = 100 * time.Millisecond
	// Longer than the 45 s after which Kafka gives a dead pod's partitions to another.
	maxStall = time.Minute
)

// merchantWait holds payments back until the merchant changes that came before them are stored, by whichever pod reads them.
type merchantWait struct {
	*bridge
	admin *kadm.Client
	// stalled is where the merchants' offsets stood when payments last went on without them.
	stalled map[int32]int64
}

// await returns when the merchants' topic has been read as far as it reaches now, or when it turns out that nobody reads it.
// It calls beforeWaiting each time that it must wait.
func (w *merchantWait) await(ctx context.Context, beforeWaiting func()) error {
	var ends, last map[int32]int64
	for moved := time.Now(); !w.merchants.refused.Load(); {
		read, err := w.readOffsets(ctx, &ends)
		if isRefusal(err) {
			return nil
		} else if err != nil {
			return fmt.Errorf("ask Kafka how far the merchants are read: %w", err)
		}
		behind := false
		for partition, end := range ends {
			behind = behind || read[partition] < end
		}
		switch {
		case !behind:
			w.stalled = nil
			w.merchantsStalled.Store(false)
			return nil
		case w.stalled != nil && maps.Equal(read, w.stalled):
			return nil
		case !maps.Equal(read, last):
			last, moved = read, time.Now()
		case time.Since(moved) > maxStall:
			w.stalled = read
			w.merchantsStalled.Store(true)
			w.log.Error("no pod reads the merchants' topic; payments go on with the merchants as they are stored", "topic", w.MerchantTopic)
			return nil
		}
		beforeWaiting()
		if err := sleep(ctx, merchantPollInterval); err != nil {
			return err
		}
	}
	return nil
}

// readOffsets returns the next offset to be read in each partition. The first call also notes where they end.
func (w *merchantWait) readOffsets(ctx context.Context, ends *map[int32]int64) (map[int32]int64, error) {
	ctx, cancel := context.WithTimeout(ctx, kafkaTimeout)
	defer cancel()
	if *ends == nil {
		listed, err := w.admin.ListCommittedOffsets(ctx, w.MerchantTopic)
		if err := cmp.Or(err, listed.Error()); err != nil {
			return nil, err
		}
		*ends = map[int32]int64{}
		listed.Each(func(end kadm.ListedOffset) { (*ends)[end.Partition] = end.Offset })
	}
	starts, err := w.admin.ListStartOffsets(ctx, w.MerchantTopic)
	if err := cmp.Or(err, starts.Error()); err != nil {
		return nil, err
	}
	committed, err := w.admin.FetchOffsets(ctx, w.Group)
	if err != nil {
		return nil, err
	}
	read := map[int32]int64{}
	starts.Each(func(start kadm.ListedOffset) {
		done, _ := committed.Lookup(w.MerchantTopic, start.Partition)
		read[start.Partition] = max(start.Offset, done.At)
	})
	return read, nil
}

func sleep(ctx context.Context, length time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(length):
		return nil
	}
}
