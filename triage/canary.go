package triage

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/exit"
	"github.com/dlqctl/dlqctl/internal/output"
)

const (
	watchInterval = 100 * time.Millisecond
	// After the canary, a redrive stops once this many and this share of the recent messages have come back.
	minReturns     = 3
	toleratedShare = 0.1
	recentMessages = 2000
)

var errCanaryNeedsManagement = exit.Usagef("a canary needs evidence, and only the management API can say whether this consumer " +
	"finished a message; set RABBITMQ_MANAGEMENT_URL, or send a few with --limit and check them yourself")

// evidence is what is known of the messages sent so far.
type evidence struct {
	dead, retrying int
	failure        string // one example
	// doubt says what keeps success from being proven, and is empty once it is.
	doubt string
}

// witness follows messages into one kind of consumer.
type witness interface {
	// admit notes the state of things before the first message goes to a target.
	admit(target string) error
	follow(p parcel)
	// observe also looks for proof of success when asked to, which is slower.
	observe(prove bool) (evidence, error)
}

// watch follows one phase of a redrive.
type watch struct {
	*run
	inbox    *inboxWitness
	queues   *queueWitness
	byTarget map[string]witness
	backlog  map[string]int // each target's depth before we sent to it
	sent     int
	cameBack int
}

func (r *run) newWatch() *watch {
	return &watch{run: r, inbox: &inboxWitness{run: r}, queues: &queueWitness{run: r}, byTarget: map[string]witness{}, backlog: map[string]int{}}
}

func inconclusive(why string) error {
	return halt{exit.Findingf("the canary is inconclusive: %s", why)}
}

func (w *watch) prepare(parcels []parcel) error {
	for _, p := range parcels {
		target := p.route.target
		if w.byTarget[target] != nil {
			continue
		}
		depth, err := w.depth(w.stop, target)
		if errors.Is(err, broker.ErrNoQueue) {
			return inconclusive(fmt.Sprintf("there is no queue %q to watch", target))
		}
		if err != nil {
			return err
		}
		if depth.Consumers == 0 {
			return inconclusive(target + " has no consumer, so nothing was sent to it")
		}
		ours, err := w.hasInbox(w.work, target)
		if err != nil {
			return err
		}
		if w.byTarget[target] = w.queues; ours {
			w.byTarget[target] = w.inbox
		}
		if err := w.byTarget[target].admit(target); err != nil {
			return err
		}
		w.backlog[target] = depth.Ready
	}
	return nil
}

func (w *watch) follow(parcels []parcel) {
	for _, p := range parcels {
		if p.done {
			w.byTarget[p.route.target].follow(p)
			w.sent++
		}
	}
}

// observe also keeps the action's count of what came back.
func (w *watch) observe(prove bool, detail string) (all evidence, err error) {
	if err := w.stopped(); err != nil {
		return all, err
	}
	for _, witness := range []witness{w.inbox, w.queues} {
		e, err := witness.observe(prove)
		if err != nil {
			return all, err
		}
		all = evidence{all.dead + e.dead, all.retrying + e.retrying, cmp.Or(all.failure, e.failure), cmp.Or(all.doubt, e.doubt)}
	}
	if back := min(all.dead+all.retrying, w.sent); back != w.cameBack || detail != w.row.Detail {
		err = w.advance(w.tables, progress{cameBack: back - w.cameBack, detail: detail})
		w.cameBack = back
		w.report()
	}
	return all, err
}

func (s *sender) sendWatched() error {
	if err := s.sendCanary(); err != nil {
		return err
	}
	if err := s.take(everything); err != nil {
		return err
	}
	return s.sendRest()
}

// sendCanary returns nil only on proof that its messages succeeded.
func (s *sender) sendCanary() error {
	if err := s.take(s.options.Canary); err != nil {
		return err
	}
	w := s.newWatch()
	left := s.options.Canary
	for left > 0 {
		handled, err := s.sendBatch(left, w)
		if err != nil {
			return err
		}
		if handled == 0 {
			break
		}
		left -= handled
	}
	if w.sent == 0 {
		if left > 0 {
			return nil // nothing else is pending either
		}
		return inconclusive("none of its messages could be sent")
	}

	wait := cmp.Or(s.options.CanaryWait, defaultCanaryWait)
	if len(w.queues.targets) > 0 {
		wait = max(wait, minQueueWait)
	}
	var e evidence
	decided, err := await(s.stop, wait, watchInterval, func() (_ bool, err error) {
		e, err = w.observe(true, "waiting for the canary")
		return e.dead > 0 || e.doubt == "", err
	})
	switch {
	case err != nil:
		return err
	case e.dead > 0:
		return halt{exit.Findingf("the canary failed: %s of %s came back (%s)", output.Number(min(e.dead, w.sent)), output.Number(w.sent), e.failure)}
	case !decided:
		return inconclusive(fmt.Sprintf("after %s, %s", wait, e.doubt))
	}
	return nil
}

// sendRest sends in growing batches, each once the consumers have taken the last, so that it never runs far ahead of the evidence.
func (s *sender) sendRest() error {
	w := s.newWatch()
	sentBefore, backBefore := 0, 0
	for size := s.options.Canary; ; size = min(size*2, itemsPerBatch) {
		handled, err := s.sendBatch(min(size, itemsPerBatch), w)
		if err != nil || handled == 0 {
			return err
		}
		e, err := w.awaitConsumers()
		if err != nil {
			return err
		}
		sent, back := w.sent-sentBefore, w.cameBack-backBefore
		if back >= minReturns && float64(back) > toleratedShare*float64(sent) {
			return halt{exit.Findingf("too many came back: %s of the last %s (%s)", output.Number(back), output.Number(sent), e.failure)}
		}
		if sent >= recentMessages {
			sentBefore, backBefore = w.sent, w.cameBack
		}
	}
}

// awaitConsumers waits for as long as the targets keep draining.
func (w *watch) awaitConsumers() (e evidence, err error) {
	patience := cmp.Or(w.options.CanaryWait, defaultCanaryWait)
	for least, since := everything, time.Now(); ; {
		select {
		case <-w.stop.Done():
		case <-time.After(watchInterval):
		}
		excess, slowest := 0, ""
		for target, backlog := range w.backlog {
			depth, err := w.depth(w.work, target)
			if err != nil {
				return e, err
			}
			if depth.Ready > backlog {
				excess, slowest = excess+depth.Ready-backlog, target
			}
		}
		if e, err = w.observe(false, "sending"); err != nil || excess == 0 {
			return e, err
		}
		if excess < least {
			least, since = excess, time.Now()
		} else if time.Since(since) > patience {
			return e, inconclusive(fmt.Sprintf("%s has not drained for %s", slowest, patience))
		}
	}
}
