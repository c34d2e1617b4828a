package triage

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/cause"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// explainedBy stands for all that decides what the index says of a message. When it changes, stored messages are explained anew.
// Add any setting that describe goes by, and raise the version when a release reads messages or groups errors differently.
func (s *Service) explainedBy() string {
	const version = 1
	c := &s.config
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %q %q", version, s.decoder.Version(), [][]string{c.ErrorHeaders, c.OriginHeaders, c.MaskFields, c.UnmaskFields}))
	return fmt.Sprintf("%x", sum[:8])
}

// isBehind says that the queue's index was written under other rules or settings, or that its causes are provisional.
func (s *Service) isBehind(row store.Queue) bool {
	return s.operator.canAct && row.ID != 0 && (row.CausesDue || row.ExplainedBy != s.explainedBy())
}

// catchUp comes before a read. While someone else has the queue, its index is read as it is.
func (s *Service) catchUp(ctx context.Context, row store.Queue) error {
	if !s.isBehind(row) || row.Holder != "" {
		return nil
	}
	if err := s.tidyIndex(ctx, row.Name); !errors.As(err, new(*BusyError)) {
		return err
	}
	return nil
}

// tidyIndex brings up to date what a plan goes by, where an earlier release, another setting or a crash left it behind.
func (s *Service) tidyIndex(ctx context.Context, queue string) error {
	row, found, err := s.findQueue(ctx, queue)
	if err != nil || !found || (!s.isBehind(row) && row.Holder == "") || !s.operator.canAct {
		return err
	}
	x, err := s.openSessionOn(ctx, row)
	if err != nil {
		return err
	}
	defer x.close()
	if free, err := x.store.TryLock(ctx, row.ID); err != nil || (!free && row.ExplainedBy != "") {
		return err // its holder is alive
	}
	if err := x.lock(queue, "plan"); err != nil {
		return err
	}
	_, err = x.loadSuspects()
	x.locked = nil // the dead holder's name stays, so that the next reader waits for what it held
	return cmp.Or(err, x.explainAgain(), x.store.SetHolder(ctx, row.Holder, row.ID))
}

// noteSettings comes before new rows are written, and marks a queue whose rows will then differ in their settings.
func (x *session) noteSettings(q store.Tables) error {
	if x.queue.ExplainedBy == x.explainedBy {
		return nil
	}
	stored, err := q.MayHaveTwins(x.work, x.queue.ID)
	if x.queue.ExplainedBy = ""; !stored && x.queue.InCustody == 0 && x.learning == nil {
		x.queue.ExplainedBy = x.explainedBy
	}
	return err
}

// explainAgain reads every stored message of the queue anew, unless that was done by today's rules and settings.
func (x *session) explainAgain() error {
	if !x.operator.canAct {
		return nil
	}
	if x.queue.ExplainedBy == x.explainedBy {
		return x.settleCauses()
	}
	seqs, err := x.store.AllSeqs(x.work, x.queue.ID)
	if err == nil {
		x.learning, err = x.startLearning(x.store) // the stored shapes are of no use
	}
	if err = cmp.Or(err, x.setExplained(x.store, "", true)); err != nil {
		return err
	}
	for chunk := range slices.Chunk(seqs, itemsPerBatch) {
		rows, err := x.store.MessagesBySeq(x.work, chunk)
		for err == nil && len(rows) > 0 {
			n := 0
			for size := 0; n < len(rows) && size < batchBytes; n++ {
				size += rows[n].Size
			}
			err = cmp.Or(x.transact("explain", func(q store.Tables) error { return x.explainRows(q, rows[:n]) }), x.stop.Err())
			rows = rows[n:]
		}
		if err != nil {
			return err
		}
	}
	x.queue.ExplainedBy = x.explainedBy
	return x.settleCauses()
}

func (x *session) explainRows(q store.Tables, rows []store.Message) error {
	fingerprints, ids := make([][]byte, len(rows)), make([]string, len(rows))
	for i, row := range rows {
		fingerprints[i], ids[i] = row.Fingerprint, row.Cause
	}
	messages, err := loadContents(x.work, q, x.queue.ID, fingerprints)
	if err != nil {
		return err
	}
	before, err := patternsByID(x.work, q, x.queue.ID, ids)
	if err != nil {
		return err
	}
	received, copies := make([]*incoming, len(rows)), make([]store.Content, len(rows))
	for i, message := range messages {
		received[i] = &incoming{message: message, zeroPriority: traits(rows[i].Traits)&zeroPriority != 0}
		copies[i] = x.describe(received[i]).copies(rows[i].Fingerprint)
	}
	reports, err := x.explain(q, received)
	if err != nil {
		return err
	}
	shapes := make([]cause.Shape, len(rows))
	for i := range rows {
		row, report, d := &rows[i], &reports[i], x.describe(received[i])
		stored, from := *row, sourcesOf(&rows[i])
		addIDs(row, received[i].message, report, d.identity)
		if State(row.State) != Sent {
			takeAccount(report, row.Origin, row.Exchange, row.RoutingKey)
			setEvidence(row, received[i], report)
		}
		// An export file, or a row of the failures table that may be gone by now, knew more than the message does.
		toldBefore := from&errorFromOutside != 0 && d.report.Unexplained()
		if toldBefore && report.Error != stored.Error {
			report.Error, report.ErrorType = stored.Error, ""
			if pattern := before[stored.Cause]; pattern != nil {
				report.ErrorType = pattern.Type
			}
		}
		if toldBefore && report.Error != d.report.Error {
			report.Attempts, report.FailedAt = stored.Attempts, time.Time{}
		}
		if report.FailedAt.IsZero() && from&(timeFromTimestamp|timeFromScan) == 0 {
			report.FailedAt = stored.FailedAt
		}
		shapes[i] = setFailure(row, received[i], d, report, stored.SeenAt)
		if row.ReleasedCause = stored.ReleasedCause; stored.Shape == 0 {
			row.ReleasedCause = stored.Cause
		}
	}
	if err := cmp.Or(x.countRedrives(q, rows, received), x.giveCauses(q, rows, shapes)); err != nil {
		return err
	}
	return cmp.Or(q.SetCopies(x.work, x.queue.ID, copies), q.ExplainAgain(x.work, rows))
}

// sourcesOf also judges a row that the first release indexed, which kept none.
func sourcesOf(row *store.Message) sources {
	switch {
	case row.Shape != 0:
		return sources(row.Sources)
	case row.FailedAt.Sub(row.SeenAt).Abs() < time.Minute:
		return errorFromOutside | timeFromScan
	default:
		return errorFromOutside
	}
}
