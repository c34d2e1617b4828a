package triage

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
	"golang.org/x/time/rate"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// sender publishes an action's items from custody, in order.
type sender struct {
	*run
	conn         *broker.Conn
	publisher    *broker.Publisher
	router       router
	limiter      *rate.Limiter
	targets      map[string]*profile
	sourceIsLive bool
	after        int64 // the position of the last item loaded
}

// move takes and sends. With a canary, only its few leave the queue until they have succeeded.
func (r *run) move() error {
	s, err := r.newSender()
	if err != nil {
		return err
	}
	defer s.conn.Close()
	if r.options.Canary > 0 && r.kind.revives() {
		return s.sendWatched()
	}
	if !r.kind.returns() {
		if err := r.take(everything); err != nil {
			return err
		}
	}
	if r.options.Rate == 0 {
		return s.sendAll()
	}
	for {
		if handled, err := s.sendBatch(itemsPerBatch, nil); err != nil || handled == 0 {
			return err
		}
	}
}

func (r *run) newSender() (s *sender, err error) {
	s = &sender{run: r, targets: map[string]*profile{}, limiter: rate.NewLimiter(rate.Inf, itemsPerBatch)}
	if perSecond := r.options.Rate; perSecond > 0 {
		// A tenth of a second's worth at a time. The bucket starts empty but for one, so that no second sees more than the rate.
		s.limiter = rate.NewLimiter(rate.Limit(perSecond), min(max(perSecond/10, 1), itemsPerBatch))
		s.limiter.AllowN(time.Now(), s.limiter.Burst()-1)
	}
	if s.router, err = r.newRouter(r.stop, r.kind, r.queue.Name, r.options); err != nil {
		return nil, err
	}
	if r.kind.returns() {
		source, err := r.profile(r.stop, r.queue.Name)
		if err != nil {
			return nil, err
		}
		s.targets[source.name], s.sourceIsLive = &source, isLive(source.kind)
	}
	if s.conn, err = broker.Dial(r.stop, r.address, string(r.kind)+" "+r.row.ID); err != nil {
		return nil, err
	}
	s.publisher = broker.NewPublisher(s.conn)
	if r.options.CreateTo {
		if _, err = r.depth(r.stop, r.options.To); errors.Is(err, broker.ErrNoQueue) {
			err = topology.DeclareParkingLot(s.conn, r.options.To)
		}
	}
	if err != nil {
		s.conn.Close()
		return nil, err
	}
	return s, nil
}

// batch is the next pending items, and the parcels of those that can be sent.
type batch struct {
	items   []*item
	parcels []parcel
	// unconfirmed is known once it has been published.
	unconfirmed int
}

func (s *sender) load(limit int) (b batch, err error) {
	if b.items, err = s.nextItems(s.after, limit); err != nil || len(b.items) == 0 {
		return batch{}, err
	}
	s.after = b.items[len(b.items)-1].ItemPosition
	b.parcels, err = s.packAll(b.items)
	return b, err
}

// doubt counts a batch as in doubt until settle records its confirms, so a crash at any moment leaves the true number.
func (s *sender) doubt(b batch) error {
	return s.advance(s.tables, progress{inDoubt: len(b.parcels), detail: "sending"})
}

func (s *sender) settle(b batch) error {
	if len(b.items) == 0 {
		return nil
	}
	return s.record(b.items, progress{inDoubt: b.unconfirmed - len(b.parcels), detail: "sending"})
}

// sendAll keeps both servers busy: while one batch is on its way, it records the one before and loads the next.
func (s *sender) sendAll() error {
	var previous batch
	current, err := s.load(itemsPerBatch)
	for err == nil && len(current.items) > 0 {
		if err = s.checkRoom(current.parcels); err == nil {
			err = s.doubt(current)
		}
		if err != nil {
			break
		}
		var publishing sync.WaitGroup
		var lost error
		var next batch
		publishing.Go(func() { current.unconfirmed, lost = s.publish(current.parcels) })
		if err = s.settle(previous); err == nil {
			next, err = s.load(itemsPerBatch)
		}
		publishing.Wait()
		previous, current, err = current, next, cmp.Or(lost, err)
	}
	return cmp.Or(s.settle(previous), err)
}

// sendBatch handles up to limit pending items, and returns how many; none means that it has reached the end.
func (s *sender) sendBatch(limit int, w *watch) (int, error) {
	b, err := s.load(min(limit, s.limiter.Burst()))
	if err != nil || len(b.items) == 0 {
		return 0, err
	}
	if err := s.limiter.WaitN(s.stop, len(b.parcels)); err != nil {
		return 0, cmp.Or(s.stop.Err(), err)
	}
	if err := s.checkRoom(b.parcels); err != nil {
		return 0, err
	}
	if w != nil {
		if err := w.prepare(b.parcels); err != nil {
			return 0, err
		}
	}
	if err := s.doubt(b); err != nil {
		return 0, err
	}
	var lost error
	b.unconfirmed, lost = s.publish(b.parcels)
	if err := s.settle(b); err != nil {
		return 0, err
	}
	if w != nil {
		w.follow(b.parcels)
	}
	return len(b.items), lost
}

func (s *sender) packAll(items []*item) ([]parcel, error) {
	contents, err := s.contentsOf(items)
	if err != nil {
		return nil, err
	}
	parcels := make([]parcel, 0, len(items))
	for i, item := range items {
		if item.checkState(); item.failed {
			continue
		}
		if p, err := s.pack(item, contents[i]); err != nil {
			item.fail(err.Error())
		} else {
			parcels = append(parcels, p)
		}
	}
	return parcels, nil
}

// checkRoom looks again before each batch, since live traffic fills a target too.
func (s *sender) checkRoom(parcels []parcel) error {
	counts, bytes := map[string]int{}, map[string]int64{}
	for _, p := range parcels {
		for _, queue := range p.route.queues() {
			counts[queue]++
			bytes[queue] += int64(len(p.message.Body))
		}
	}
	for queue, count := range counts {
		target := s.targets[queue]
		if target == nil || target.settings.DropsHead() {
			fresh, err := s.profile(s.stop, queue)
			if err != nil && !errors.Is(err, broker.ErrNoQueue) { // a missing one returns its messages, and holds up no others
				return err
			}
			if target != nil && fresh.depth.Ready > 0 { // the management API has not seen our last batches yet
				fresh.readyBytes = max(fresh.readyBytes, target.readyBytes)
			}
			target, s.targets[queue] = &fresh, &fresh
		}
		if err := target.refuseFill(count, bytes[queue]); err != nil {
			return halt{err}
		}
		target.readyBytes += bytes[queue]
	}
	return nil
}

// publish settles each parcel that gets an answer. It returns how many sends were left unconfirmed,
// and an error if the connection is lost, which leaves the rest pending.
func (s *sender) publish(parcels []parcel) (unconfirmed int, lost error) {
	if len(parcels) == 0 {
		return 0, nil
	}
	batch := make([]broker.Outgoing, len(parcels))
	for i, p := range parcels {
		batch[i] = broker.Outgoing{Exchange: p.route.exchange, Key: p.route.key, Message: p.message}
	}
	outcomes := s.publisher.PublishBatch(s.work, batch)
	// Permission on the default exchange is all or nothing, so none of the batch arrived.
	if !s.options.ViaExchange && broker.HasCode(outcomes[0], amqp.AccessRefused) {
		return 0, halt{fmt.Errorf("RabbitMQ does not let %q publish; it needs write permission on the exchange amq.default", s.conn.User())}
	}
	var again []parcel
	for i, outcome := range outcomes {
		p := parcels[i]
		if p.route.exchange != "" && errors.Is(outcome, broker.ErrRefused) {
			unconfirmed++ // one full queue refuses it for all, though the others keep their copies
		}
		cutShort := errors.Is(outcome, broker.ErrUnconfirmed) || errors.Is(outcome, broker.ErrNotSent)
		switch {
		case outcome == nil:
			p.delivered(s.kind)
		case !cutShort, len(parcels) == 1 && s.conn.Err() == nil && s.work.Err() == nil:
			p.fail(fmt.Sprintf("%s: %s", cmp.Or(p.route.target, p.route.exchange), outcome))
		default:
			again = append(again, p)
			if errors.Is(outcome, broker.ErrUnconfirmed) {
				unconfirmed++
			}
		}
	}
	// The broker closed the channel over one message. Sent singly, that one fails alone.
	for _, p := range again {
		if lost = cmp.Or(s.conn.Err(), s.work.Err()); lost != nil {
			return unconfirmed, lost
		}
		more, err := s.publish([]parcel{p})
		if unconfirmed += more; err != nil {
			return unconfirmed, err
		}
	}
	return unconfirmed, nil
}
