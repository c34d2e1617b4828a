package triage

import (
	"cmp"
	"context"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const (
	// From this many rows on, the planner's statistics are refreshed without waiting for autovacuum.
	analyzeFrom = 20_000
	// How many connections a collect may lose to messages that cannot be delivered, with and without a delivery limit.
	maxLimitedTries, maxTries = 8, 40
)

// collector takes a queue into custody, one batch at a time. It never receives a message that it would give back,
// so it is safe under a delivery limit. Only a message that cannot be read goes back.
type collector struct {
	run   *run
	notes scanNotes
	// singly is how many of the next messages must come alone, since one of them closes the connection.
	singly int
	// blockedAt is the action's count of done messages when a message that came alone last did so, or -1.
	blockedAt int
	releases  []func()
}

func (r *run) collect() error {
	why := toCollect
	if r.resumed {
		why = toResumeCollect
	}
	c := &collector{run: r, blockedAt: -1}
	err := c.collect(why)
	for _, release := range c.releases {
		release()
	}
	if c.notes.Unreadable == 0 {
		return err
	}
	return c.leaveUnreadable(err)
}

func (c *collector) collect(why purpose) error {
	r := c.run
	for attempt := 0; ; attempt++ {
		left := r.row.Selected - r.row.Done - len(c.releases)
		source, m, err := r.session.prepare(left)
		if err != nil {
			return err
		}
		if attempt == 0 {
			earlier := decodeNotes(r.queue.ScanNotes)
			if err := source.refuse(why, earlier, r.options.Force); err != nil {
				return err
			}
			if source.refuseRetry(earlier, false) != nil { // it is forced
				c.notes.Tries = earlier.Tries
			}
		}
		// Copies that a crash left lie in front, and must not keep a selected message out.
		from, err := r.session.openReader(source.depth, left+m.suspects.expected(), 0)
		if err != nil {
			return err
		}
		if from.acks, from.singly = true, c.singly; source.limitsDeliveries() {
			from.deliveryLimit = source.settings.DeliveryLimit
		}
		if len(c.releases) > 0 {
			from.start.Consumers, from.overlapped = len(c.releases), true
		}
		before := r.row.Done
		acked, err := c.takeAll(from, m)
		blocked := closedByMessage(from.lost())
		closeErr := cmp.Or(r.session.closeReader(from), r.verifyAcks(from, acked))
		if !blocked {
			if err == nil && len(c.releases) == 0 && c.notes.Blocks { // all came in the end, so no message was at fault
				c.notes = scanNotes{Tries: c.notes.Tries}
			}
			c.noteUnreadable(from, before)
			return cmp.Or(err, closeErr, c.conclude(from, m))
		}
		if again, err := c.getPast(source, from); closeErr != nil || err != nil || !again {
			return cmp.Or(closeErr, err)
		}
	}
}

// takeAll returns the fingerprints of the last batch that it acknowledged.
func (c *collector) takeAll(from *reader, m *matcher) (acked [][]byte, err error) {
	r := c.run
	for {
		if err := r.stopped(); err != nil {
			return acked, err
		}
		received, err := from.next(r.stop)
		if err != nil || len(received) == 0 {
			return acked, err
		}
		m.forgetAllBut(received)
		acks := doubt{count: len(received)}
		err = r.step("record", progress{inDoubt: acks.count, detail: "collecting"}, func(q store.Tables, p *progress) (err error) {
			if p.done, err = r.takeIntoCustody(q, m, received); err == nil {
				acks.id, err = r.addDoubt(q, nil, fingerprintsOf(received), true)
			}
			return err
		})
		if err != nil {
			return acked, err
		}
		if err := from.ack(received); err != nil {
			return acked, err
		}
		r.acked, acked = append(r.acked, acks), fingerprintsOf(received)
	}
}

func (r *run) takeIntoCustody(q store.Tables, m *matcher, received []*incoming) (done int, err error) {
	matches, err := m.match(r.work, q, received)
	if err != nil {
		return 0, err
	}
	every := func(match) bool { return true }
	if err := r.session.setState(q, Collected, seqsOf(matches, every)); err != nil {
		return 0, err
	}
	if err := r.session.indexNew(q, m, matches, Collected); err != nil {
		return 0, err
	}
	_, err = r.addItems(q, seqsOf(matches, every), itemDone, Collected)
	return len(matches), err
}

func (c *collector) conclude(from *reader, m *matcher) error {
	r := c.run
	if from.received >= analyzeFrom {
		if err := r.store.Analyze(r.work); err != nil {
			return err
		}
	}
	_, err := r.session.recordScan(&reading{from: from, matcher: m, notes: c.notes}, nil)
	return err
}

// noteUnreadable counts the messages that were held to the end and given back.
func (c *collector) noteUnreadable(from *reader, before int) {
	if len(from.unreadable) == 0 {
		return
	}
	for i := range from.unreadable {
		from.unreadable[i].Position += before + len(c.releases)
	}
	c.notes.addUnreadable(from.unreadable...)
	c.notes.Tries++
}

// getPast follows a connection that a message closed, and reports whether to read again. It first narrows the
// window down to that message. Once that is known to be the head, it holds it aside in a protocol that can carry it.
func (c *collector) getPast(source profile, from *reader) (again bool, err error) {
	r := c.run
	c.notes.Tries++
	blocker := from.blocker()
	blocker.Position += r.row.Done + len(c.releases) - from.acked
	alone := from.window == 1
	if c.singly = from.singly + 1; !alone {
		c.singly = from.window
	}
	// A quorum queue puts it behind what was given back earlier, so only twice in a row shows that it is in front.
	isHead := alone && (c.blockedAt == r.row.Done || source.queueType == broker.Classic)
	if c.notes.Unreadable == 0 || (alone && c.notes.First.Through > 0) {
		c.notes.Unreadable, c.notes.First = 1, blocker
	}
	if c.notes.Blocks = true; alone {
		c.blockedAt = r.row.Done
	}
	if (alone && from.after.Ready <= 1) || c.notes.Tries >= source.triesAllowed() {
		return false, nil
	}
	if !isHead {
		return true, nil
	}
	conn, err := r.broker.connection(r.work)
	if err != nil {
		return false, err
	}
	ctx, cancel := context.WithTimeout(r.work, answerTimeout)
	defer cancel()
	c.notes.Tries++
	release, err := conn.HoldHead(ctx, r.queue.Name)
	if err != nil {
		return false, nil //nolint:nilerr // this broker cannot, so what lies behind the message stays
	}
	c.releases, c.blockedAt = append(c.releases, release), -1
	return true, nil
}

// leaveUnreadable ends the action for good, since each resume would cost those messages another delivery.
func (c *collector) leaveUnreadable(cause error) error {
	r := c.run
	var depth broker.Depth
	_, err := await(r.work, returnAfter, watchInterval, func() (_ bool, err error) {
		depth, err = r.broker.depth(r.work, r.queue.Name)
		return depth.Consumers == 0, err
	})
	c.notes.Left = depth.Ready
	if err = cmp.Or(r.session.setNotes(c.notes), cause, err); err != nil {
		return err
	}
	if err := r.advance(r.store, progress{failed: max(r.row.Selected-r.row.Done, 0)}); err != nil {
		return err
	}
	return final{fmt.Errorf("%s. It is tried no more, and the queue still holds %s. %s",
		c.notes.describeUnreadable(), output.Counted(depth.Ready, "message"), moveUnreadable)}
}
