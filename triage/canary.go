package triage

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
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
	// unproven says what keeps success from being proven, and is empty once it is.
	unproven string
}

// witness follows messages into one kind of consumer.
type witness interface {
	// admit notes the state of things before the first message goes to a target.
	admit(target string) error
	follow(p outgoing)
	// observe also looks for proof of success when asked to, which is slower.
	observe(prove bool) (evidence, error)
}

// watch follows one phase of a redrive.
type watch struct {
	run      *run
	inbox    *inboxWitness
	queues   *queueWitness
	byTarget map[string]witness
	backlog  map[string]int // each target's depth before we sent to it
	sent     int
	cameBack int
	// sentIDs has the id of each message that was sent, and says whether a read has met it in the queue again.
	sentIDs  map[string]bool
	metAgain int
	removed  int // of the run's, those that the source's depth has been allowed for
}

func (s *sender) newWatch() *watch {
	r := s.run
	s.watch = &watch{
		run:      r,
		inbox:    &inboxWitness{work: r.work, records: r.store, vhost: r.session.place.Vhost, canary: r.options.Canary},
		queues:   &queueWitness{stop: r.stop, work: r.work, broker: r.broker, source: r.queue.Name},
		byTarget: map[string]witness{}, backlog: map[string]int{}, sentIDs: map[string]bool{}, removed: r.removed,
	}
	r.session.meet = s.watch.meet
	return s.watch
}

// meet counts a delivery that carries this action's id as come back, whatever the depths say.
func (w *watch) meet(l *incoming) {
	if l.message.Header(broker.HeaderAction) != w.run.row.ID {
		return
	}
	id := l.message.Header(broker.HeaderPrevious)
	if met, sent := w.sentIDs[id]; sent && !met {
		w.sentIDs[id], w.metAgain = true, w.metAgain+1
	}
}

func inconclusive(why string) error {
	return halt{exit.Findingf("the canary is inconclusive: %s", why)}
}

// prepare reads the depths before messages go to a new target. Nothing may be held then, or the source would seem to grow.
func (w *watch) prepare(router *router, seqs []int64) error {
	groups, err := w.run.store.Groups(w.run.work, w.run.queue.ID, slices.Sorted(slices.Values(seqs)))
	if err != nil {
		return err
	}
	for _, group := range groups {
		route, err := router.route(historyOfGroup(group))
		target := route.target
		if err != nil || w.byTarget[target] != nil { // one without a route fails by itself
			continue
		}
		depth, err := w.run.broker.depth(w.run.stop, target)
		if errors.Is(err, broker.ErrNoQueue) {
			return inconclusive(fmt.Sprintf("there is no queue %q to watch", target))
		}
		if err != nil {
			return err
		}
		if depth.Consumers == 0 {
			return inconclusive(target + " has no consumer, so nothing was sent to it")
		}
		ours, err := hasInbox(w.run.work, w.run.broker, w.run.store, target)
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

func (w *watch) follow(sends []outgoing) {
	for _, p := range sends {
		if !p.done {
			continue
		}
		w.sent, w.sentIDs[p.Message.ID] = w.sent+1, false
		if witness := w.byTarget[p.route.target]; witness != nil { // nil if the bindings changed under it
			witness.follow(p)
		}
	}
}

// observe also keeps the action's count of what came back.
func (w *watch) observe(prove bool, detail string) (all evidence, err error) {
	if err := w.run.stopped(); err != nil {
		return all, err
	}
	w.queues.allowFor(w.run.removed - w.removed)
	w.removed = w.run.removed
	for _, witness := range []witness{w.inbox, w.queues} {
		e, err := witness.observe(prove)
		if err != nil {
			return all, err
		}
		all = evidence{all.dead + e.dead, all.retrying + e.retrying, cmp.Or(all.failure, e.failure), cmp.Or(all.unproven, e.unproven)}
	}
	if w.metAgain > all.dead {
		all.dead, all.failure = w.metAgain, cmp.Or(all.failure, "they are in "+w.run.queue.Name+" again")
	}
	if back := min(all.dead+all.retrying, w.sent); back != w.cameBack || detail != w.run.row.Detail {
		err = w.run.advance(w.run.store, progress{cameBack: back - w.cameBack, detail: detail})
		w.cameBack = back
		w.run.report()
	}
	return all, err
}

func (s *sender) sendWatched() error {
	if err := s.sendCanary(); err != nil {
		return err
	}
	return s.sendRest()
}

// sendCanary returns nil only on proof that its messages succeeded.
func (s *sender) sendCanary() error {
	w := s.newWatch()
	handled, err := s.sendNext(s.run.options.Canary)
	if err != nil {
		return err
	}
	if w.sent == 0 {
		if handled < s.run.options.Canary {
			return nil // nothing else is pending either
		}
		return inconclusive("none of its messages could be sent")
	}

	wait := cmp.Or(s.run.options.CanaryWait, defaultCanaryWait)
	if len(w.queues.targets) > 0 {
		wait = max(wait, minQueueWait)
	}
	var e evidence
	decided, err := await(s.run.stop, wait, watchInterval, func() (_ bool, err error) {
		e, err = w.observe(true, "waiting for the canary")
		return e.dead > 0 || e.unproven == "", err
	})
	if err == nil && e.dead == 0 && len(w.queues.targets) > 0 {
		// A depth stays level if as many messages leave the queue as come back.
		if err = s.run.readAgain(); err == nil && w.metAgain > 0 {
			e, err = w.observe(false, "waiting for the canary")
		}
	}
	switch {
	case err != nil:
		return err
	case e.dead > 0:
		return halt{exit.Findingf(canaryFailed+": %s of %s came back (%s)", output.Number(min(e.dead, w.sent)), output.Number(w.sent), e.failure)}
	case !decided:
		return inconclusive(fmt.Sprintf("after %s, %s", wait, e.unproven))
	}
	return nil
}

// sendRest sends in growing batches, each once the consumers have taken the last, so that it never runs far ahead of the evidence.
func (s *sender) sendRest() error {
	w := s.newWatch()
	sentBefore, backBefore := 0, 0
	most := maxWindow
	if s.run.options.Rate > 0 {
		most = min(most, 5*s.run.options.Rate)
	}
	for size := min(s.run.options.Canary, most); ; size = min(size*2, most) {
		handled, err := s.sendNext(size)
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
	patience := cmp.Or(w.run.options.CanaryWait, defaultCanaryWait)
	for least, since := everything, time.Now(); ; {
		select {
		case <-w.run.stop.Done():
		case <-time.After(watchInterval):
		}
		excess, slowest := 0, ""
		for target, backlog := range w.backlog {
			depth, err := w.run.broker.depth(w.run.work, target)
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
