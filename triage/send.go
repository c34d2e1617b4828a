package triage

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
	"golang.org/x/time/rate"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// sender publishes an action's items: those that are stored, and then those that wait in the queue.
type sender struct {
	run       *run
	conn      *broker.Conn
	publisher *broker.Publisher
	limiter   *rate.Limiter
	watch     *watch // nil without a canary

	router   *router
	routedAt time.Time
	// targets are the profiles of the queues sent to, and checked those that were read since the router was.
	targets      map[string]*profile
	checked      map[string]bool
	detours      map[string]bool
	sourceIsLive bool
}

func (r *run) move() error {
	s, err := r.newSender()
	if err != nil {
		return err
	}
	defer s.close()
	if r.options.Canary > 0 && r.kind.revives() {
		return s.sendWatched()
	}
	_, err = s.sendNext(everything)
	return err
}

func (r *run) newSender() (s *sender, err error) {
	s = &sender{run: r, targets: map[string]*profile{}, detours: map[string]bool{}, limiter: rate.NewLimiter(rate.Inf, itemsPerBatch)}
	if perSecond := r.options.Rate; perSecond > 0 {
		// A tenth of a second's worth at a time. The bucket starts empty but for one, so that no second sees more than the rate.
		s.limiter = rate.NewLimiter(rate.Limit(perSecond), min(max(perSecond/10, 1), itemsPerBatch))
		s.limiter.AllowN(time.Now(), s.limiter.Burst()-1)
	}
	if err := s.refreshRoutes(); err != nil {
		return nil, err
	}
	if r.kind.returns() {
		source, err := r.broker.profile(r.stop, r.queue.Name)
		if err != nil {
			return nil, err
		}
		s.sourceIsLive = isLive(source.kind)
	}
	if s.conn, err = broker.Dial(r.stop, r.broker.address, string(r.kind)+" "+r.row.ID); err != nil {
		return nil, err
	}
	s.publisher = broker.NewPublisher(s.conn)
	if r.options.CreateTo {
		if _, err = r.broker.depth(r.stop, r.options.To); errors.Is(err, broker.ErrNoQueue) || isPrivate(err) {
			err = s.conn.Lacks(topology.DeclareParkingLot(s.conn, r.options.To), "configure", "write")
		}
	}
	if err != nil {
		s.conn.Close()
		return nil, err
	}
	return s, nil
}

func (s *sender) close() {
	s.conn.Close()
	if s.router.vhost != nil {
		for name := range s.router.vhost.Exchanges {
			s.detours[name] = true
		}
	}
	s.run.session.removeDetours(s.run.row.ID, maps.Keys(s.detours))
}

// removeDetours deletes those of the exchanges that an action made, now or before a crash. One that stays does no harm.
func (x *session) removeDetours(action string, exchanges iter.Seq[string]) {
	for name := range exchanges {
		if broker.IsDetour(name) && strings.Contains(name, "."+action+".") {
			if conn, err := x.broker.connection(x.work); err == nil {
				cancel := abortAfter(conn, answerTimeout)
				_ = conn.CloseDetour(name)
				cancel()
			}
		}
	}
}

// refreshRoutes reads bindings and limits anew, unless that was done a moment ago.
func (s *sender) refreshRoutes() (err error) {
	if time.Since(s.routedAt) < 200*time.Millisecond {
		return nil
	}
	router, err := s.run.broker.newRouter(s.run.stop, s.run.kind, s.run.queue.Name, s.run.options)
	if err == nil {
		s.router, s.routedAt, s.checked = router, time.Now(), map[string]bool{}
	}
	return err
}

// sendNext handles up to limit pending items, and returns how many; none means that it has reached the end.
func (s *sender) sendNext(limit int) (int, error) {
	stored, waiting, seqs, err := s.run.nextItems(limit)
	if err != nil || len(seqs) == 0 {
		return 0, err
	}
	if err := s.refreshRoutes(); err != nil {
		return 0, err
	}
	if s.watch != nil {
		if err := s.watch.prepare(s.router, seqs); err != nil {
			return 0, err
		}
	}
	if err := s.sendAll(s.run.storedItems(stored), nil); err != nil {
		return 0, err
	}
	return len(seqs), s.run.takeWaiting(waiting, s.refreshRoutes, func(p *pass) error { return s.sendAll(p.next, p) })
}

// sendAll keeps both servers busy: while one batch is on its way, it settles the one before and gets the next.
// At a set rate there is no hurry, and only one batch is ever in doubt.
func (s *sender) sendAll(next func(limit int) ([]*item, error), from *pass) error {
	var previous *batch
	settle := func() error {
		b := previous
		if previous = nil; b == nil {
			return nil
		}
		err := s.run.recordThenAck(b, from, "sending")
		if s.watch != nil {
			s.watch.follow(b.sends)
		}
		return err
	}
	current, err := s.load(next)
	for err == nil && current != nil {
		if err = s.admit(current, from); err != nil {
			break
		}
		var publishing sync.WaitGroup
		var lost error
		var following *batch
		sending := current
		publishing.Go(func() { lost = s.publish(sending, sending.sends) })
		if err = settle(); err == nil {
			if s.run.options.Rate > 0 {
				publishing.Wait()
				previous, current = current, nil
				err = settle()
			}
			if err == nil {
				following, err = s.load(next)
			}
		}
		publishing.Wait()
		previous, current, err = current, following, cmp.Or(lost, err)
	}
	return cmp.Or(settle(), err)
}

// load returns the next batch, packed, and nil at the end.
func (s *sender) load(next func(limit int) ([]*item, error)) (*batch, error) {
	items, err := next(s.limiter.Burst())
	if err != nil || len(items) == 0 {
		return nil, err
	}
	if time.Since(s.routedAt) > passDuration { // stored messages come in no pass
		if err := s.refreshRoutes(); err != nil {
			return nil, err
		}
	}
	contents, err := s.run.contentsOf(items)
	if err != nil {
		return nil, err
	}
	b := &batch{items: items, sends: make([]outgoing, 0, len(items))}
	for i, item := range items {
		if item.checkState(); item.failed {
			continue
		}
		if p, err := s.pack(item, contents[i]); err != nil {
			item.fail(err.Error())
		} else {
			b.sends = append(b.sends, p)
		}
	}
	return b, nil
}

// admit does all that must come before a batch is sent.
func (s *sender) admit(b *batch, from *pass) error {
	if len(b.sends) == 0 {
		return nil
	}
	if err := s.limiter.WaitN(s.run.stop, len(b.sends)); err != nil {
		return cmp.Or(s.run.stop.Err(), err)
	}
	if err := s.checkRoom(b.sends); err != nil {
		return err
	}
	for _, p := range b.sends {
		if (p.route.way == byDetour || p.route.way == byLastingDetour) && !s.detours[p.route.exchange] {
			if err := s.conn.OpenDetour(p.route.exchange, p.route.target); err != nil {
				return halt{fmt.Errorf("%s can only keep its routing key through an exchange of its own: %w", p.route.target, err)}
			}
			s.detours[p.route.exchange] = true
		}
	}
	if err := from.awaitAcks(); err != nil {
		return err
	}
	if from != nil && from.from.lost() != nil { // the broker has them all back, so each would be a duplicate
		return from.from.lost()
	}
	return s.run.doubtSending(b)
}

// checkRoom looks again before each batch, since live traffic fills a target too.
func (s *sender) checkRoom(sends []outgoing) error {
	counts, bytes := map[string]int{}, map[string]int64{}
	for _, p := range sends {
		for _, queue := range p.route.queues() {
			counts[queue]++
			bytes[queue] += int64(len(p.message.Body))
		}
	}
	for queue, count := range counts {
		target := s.targets[queue]
		if !s.checked[queue] || target.losesWhenFull() {
			// A missing queue returns its messages, and holds up no others.
			fresh, err := s.run.broker.profileAfter(s.run.stop, queue, target)
			if err != nil && !errors.Is(err, broker.ErrNoQueue) {
				return err
			}
			target, s.targets[queue], s.checked[queue] = &fresh, &fresh, true
		}
		if err := target.refuseFill(count, bytes[queue], s.run.options.Force); err != nil {
			return halt{err}
		}
		target.readyBytes += bytes[queue]
	}
	return nil
}

// publish settles each send that gets an answer, and notes those that get none.
// It returns an error if the connection is lost, which leaves the rest pending.
func (s *sender) publish(b *batch, sends []outgoing) (lost error) {
	if len(sends) == 0 {
		return nil
	}
	batch := make([]broker.Outgoing, len(sends))
	for i, p := range sends {
		batch[i] = p.publishing()
	}
	outcomes := s.publisher.PublishBatch(s.run.work, batch)
	// The broker closed the channel over the first, and so took none of the others.
	if first := sends[0].route; broker.HasCode(outcomes[0], amqp.AccessRefused) && first.exchange == "" &&
		!slices.ContainsFunc(sends, func(p outgoing) bool { return p.route.exchange != "" }) {
		return halt{s.conn.Lacks(outcomes[0], "write", "write")}
	}
	var again []outgoing
	for i, outcome := range outcomes {
		p := sends[i]
		// One full queue refuses it for all, though the others keep their copies; or dead-letters what it refuses.
		if errors.Is(outcome, broker.ErrRefused) && (p.route.way == viaExchange || s.targets[p.route.target].mayDeadLetterRefused()) {
			b.unconfirmed = append(b.unconfirmed, p)
		}
		cutShort := errors.Is(outcome, broker.ErrUnconfirmed) || errors.Is(outcome, broker.ErrNotSent)
		switch {
		case outcome == nil:
			p.delivered(s.run.kind)
		case !cutShort, len(sends) == 1 && s.conn.Err() == nil && s.run.work.Err() == nil:
			p.fail(fmt.Sprintf("%s: %s", cmp.Or(p.route.target, p.route.exchange), s.conn.Lacks(outcome, "write", "write")))
		default:
			again = append(again, p)
			if errors.Is(outcome, broker.ErrUnconfirmed) {
				b.unconfirmed = append(b.unconfirmed, p)
			}
		}
	}
	// The broker closed the channel over one message. Sent singly, that one fails alone.
	for _, p := range again {
		if lost = cmp.Or(s.conn.Err(), s.run.work.Err()); lost != nil {
			return lost
		}
		if err := s.publish(b, []outgoing{p}); err != nil {
			return err
		}
	}
	return nil
}
