package broker

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

// The outcomes of a publish other than success. Only after ErrUnconfirmed may the message have arrived.
var (
	ErrUnroutable  = errors.New("no queue took the message")
	ErrRefused     = errors.New("the broker refused the message, as a full queue does")
	ErrUnsendable  = errors.New("the message cannot be sent")
	ErrNotSent     = errors.New("not sent")
	ErrUnconfirmed = errors.New("sent but not confirmed")
)

const (
	// The library drops returns that do not fit its channel, so no more than this is ever in flight.
	maxInFlight    = 1024
	confirmTimeout = 30 * time.Second
	blockedTimeout = 5 * time.Second
)

// Outgoing is a message and where it goes. An empty Exchange sends it to the queue named by Key.
type Outgoing struct {
	Exchange string
	Key      string
	Message  Message
	// ZeroPriority sends a priority of 0 as such. From RabbitMQ 4.3 a quorum queue reads none as 4.
	ZeroPriority bool
}

// Publisher sends messages as mandatory and waits for their confirms. Calls may be concurrent, and take turns.
type Publisher struct {
	conn *Conn

	mu      sync.Mutex
	channel *amqp.Channel
	returns chan amqp.Return
	closed  chan *amqp.Error
}

// NewPublisher publishes on conn, which must not also consume. It needs no closing.
func NewPublisher(conn *Conn) *Publisher { return &Publisher{conn: conn} }

// Publish sends one message. Nil means that a queue has it.
func (p *Publisher) Publish(ctx context.Context, out Outgoing) error {
	return p.PublishBatch(ctx, []Outgoing{out})[0]
}

// PublishBatch sends messages in order and returns the outcome of each: nil, or an error that wraps one
// of the five above. It never hangs: when ctx ends, or the broker stays blocked or silent, it aborts the connection.
func (p *Publisher) PublishBatch(ctx context.Context, batch []Outgoing) []error {
	p.mu.Lock()
	defer p.mu.Unlock()
	outcomes := make([]error, 0, len(batch))
	for chunk := range slices.Chunk(batch, maxInFlight) {
		outcomes = append(outcomes, p.publish(ctx, chunk)...)
	}
	return outcomes
}

func (p *Publisher) publish(ctx context.Context, batch []Outgoing) []error {
	if err := ctx.Err(); err != nil {
		return slices.Repeat([]error{fmt.Errorf("%w: %w", ErrNotSent, err)}, len(batch))
	}
	var progress atomic.Int64
	defer p.guard(ctx, &progress)()
	if err := p.open(); err != nil {
		return slices.Repeat([]error{fmt.Errorf("%w: %w", ErrNotSent, err)}, len(batch))
	}

	outcomes := make([]error, len(batch))
	confirms := make([]*amqp.DeferredConfirmation, len(batch))
	var interrupted error
	flush := p.conn.socket.gather()
	for i := range batch {
		out := &batch[i]
		if outcomes[i] = out.check(p.conn.amqp.Config.FrameSize); outcomes[i] != nil {
			continue
		}
		if interrupted != nil || p.channel.IsClosed() {
			outcomes[i] = ErrNotSent
			continue
		}
		confirms[i], interrupted = p.send(out)
		if interrupted != nil {
			outcomes[i] = ErrUnconfirmed
		}
		progress.Add(1)
	}
	if err := flush(); err != nil {
		p.conn.Abort(fmt.Errorf("lost the connection to RabbitMQ: %w", err))
	}
	for i, confirm := range confirms {
		if confirm == nil {
			continue
		}
		// A false confirm is a nack only while the channel lives.
		if !confirm.Wait() {
			outcomes[i] = ErrRefused
			if p.channel.IsClosed() {
				outcomes[i] = ErrUnconfirmed
			}
		}
		progress.Add(1)
	}
	p.markReturned(batch, outcomes)
	p.addCause(outcomes, interrupted)
	return outcomes
}

func (p *Publisher) send(out *Outgoing) (confirm *amqp.DeferredConfirmation, err error) {
	message := amqp.Publishing(out.Message)
	publish := func() error {
		confirm, err = p.channel.PublishWithDeferredConfirm(out.Exchange, out.Key, true, false, message)
		return err
	}
	if out.ZeroPriority && message.Priority == 0 {
		message.Priority = 1
		err = p.conn.frames.withZeroPriority(publish)
	} else {
		err = publish()
	}
	return confirm, err
}

func (p *Publisher) open() error {
	if p.channel != nil && !p.channel.IsClosed() {
		return nil
	}
	channel, err := p.conn.Channel()
	if err != nil {
		return err
	}
	if err := channel.Confirm(false); err != nil {
		return fmt.Errorf("ask RabbitMQ for confirms: %w", err)
	}
	p.channel = channel
	p.returns = channel.NotifyReturn(make(chan amqp.Return, maxInFlight))
	p.closed = channel.NotifyClose(make(chan *amqp.Error, 1))
	return nil
}

// guard aborts the connection when publishing is stuck, since the library's calls cannot be cancelled.
func (p *Publisher) guard(ctx context.Context, progress *atomic.Int64) (release func()) {
	finished, released := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(released)
		tick := time.NewTicker(250 * time.Millisecond)
		defer tick.Stop()
		seen, seenAt := int64(0), time.Now()
		for {
			select {
			case <-finished:
				return
			case <-tick.C:
			}
			if now := progress.Load(); now != seen {
				seen, seenAt = now, time.Now()
			}
			reason, blockedFor := p.conn.blocked()
			switch {
			case ctx.Err() != nil:
				p.conn.Abort(fmt.Errorf("stopped waiting for RabbitMQ: %w", ctx.Err()))
			case blockedFor > blockedTimeout:
				p.conn.Abort(fmt.Errorf("RabbitMQ blocks all publishers with a resource alarm (%s); free memory or disk on the broker first", reason))
			case time.Since(seenAt) > confirmTimeout:
				p.conn.Abort(fmt.Errorf("RabbitMQ confirmed nothing for %s; check the broker and the network", confirmTimeout))
			}
		}
	}()
	return func() {
		close(finished)
		<-released
	}
}

type returnKey struct {
	exchange, key, messageID string
	body                     [sha256.Size]byte
}

// markReturned overrules confirms: the broker confirms an unroutable message too, after returning it.
// A return carries no sequence number, so it is matched by content.
func (p *Publisher) markReturned(batch []Outgoing, outcomes []error) {
	returned := map[returnKey]int{}
	for len(p.returns) > 0 {
		r := <-p.returns
		returned[returnKey{r.Exchange, r.RoutingKey, r.MessageId, sha256.Sum256(r.Body)}]++
	}
	if len(returned) == 0 {
		return
	}
	alike := map[returnKey][]int{}
	for i, out := range batch {
		if !errors.Is(outcomes[i], ErrUnsendable) && !errors.Is(outcomes[i], ErrNotSent) {
			key := returnKey{out.Exchange, out.Key, out.Message.MessageId, sha256.Sum256(out.Message.Body)}
			alike[key] = append(alike[key], i)
		}
	}
	for key, count := range returned {
		for _, i := range alike[key] {
			outcomes[i] = ErrUnroutable
			if count < len(alike[key]) {
				outcomes[i] = fmt.Errorf("%w: the broker returned some of several identical messages", ErrUnconfirmed)
			}
		}
	}
}

// addCause says why the channel ended, on each message that this left unsent or unconfirmed.
func (p *Publisher) addCause(outcomes []error, cause error) {
	if cause == nil && !p.channel.IsClosed() {
		return
	}
	select {
	case refusal := <-p.closed:
		if refusal != nil {
			cause = refusal
		}
	case <-time.After(closeTimeout):
		// A write failed half-way, so nothing more can follow on this connection.
		p.conn.Abort(fmt.Errorf("write to RabbitMQ: %w", cause))
	}
	if lost := p.conn.Err(); lost != nil {
		cause = lost
	}
	for i, outcome := range outcomes {
		if cause != nil && (errors.Is(outcome, ErrNotSent) || errors.Is(outcome, ErrUnconfirmed)) {
			outcomes[i] = fmt.Errorf("%w: %w", outcome, cause)
		}
	}
}
