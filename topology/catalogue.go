// Package topology is the catalogue of exchanges and queues, as data, and the only code that declares
// a durable queue. It imports only internal packages.
package topology

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Kind is what a queue is for.
type Kind string

// The kinds of queue. A catch-all for unroutable messages is a DLQ.
const (
	Work    Kind = "work"
	Retry   Kind = "retry"
	DLQ     Kind = "dlq"
	Parking Kind = "parking"
)

// Queue is a durable queue as it is declared.
type Queue struct {
	Name string
	Kind Kind
	// Family is the work queue's name. It is empty for the catch-alls, the stream and ops.errors.
	Family    string
	Type      string // broker.Quorum or broker.Stream
	Arguments amqp.Table
	Bindings  []Binding
}

// Binding routes a key of an exchange to a queue.
type Binding struct{ Exchange, Key string }

// Exchange is a durable exchange as it is declared.
type Exchange struct {
	Name, Type string
	// Alternate takes the messages that no binding matches. It may be empty.
	Alternate string
}

const alternateArgument = "alternate-exchange"

func (e Exchange) arguments() amqp.Table {
	if e.Alternate == "" {
		return amqp.Table{}
	}
	return amqp.Table{alternateArgument: e.Alternate}
}

// Options vary the catalogue, for drills, tests and the demo.
type Options struct {
	// Prefix goes before the name of every queue and exchange. Routing keys stay as they are.
	Prefix string `env:"DLQCTL_QUEUE_PREFIX"`
	// DelayScale multiplies every retry delay; zero means 1. Retry queues keep their names.
	DelayScale float64 `env:"DLQCTL_DELAY_SCALE" envDefault:"1"`
	// StreamDays is how long audit.stream keeps an event; zero means for ever.
	StreamDays uint16 `env:"AUDIT_STREAM_RETENTION_DAYS"`
}

// Validate refuses options that the broker would refuse, or that would make retries pointless.
func (o Options) Validate() error {
	const nameCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
	if len(o.Prefix) > 100 || strings.Trim(o.Prefix, nameCharacters) != "" || strings.HasPrefix(o.Prefix, "amq.") {
		return exit.Usagef("DLQCTL_QUEUE_PREFIX takes up to 100 letters, digits, dots, dashes and underscores, and may not start with amq")
	}
	if inRange := o.DelayScale > 0 && o.DelayScale <= 100; !inRange {
		return exit.Usagef("DLQCTL_DELAY_SCALE is %v; give a number above 0 and up to 100, such as 0.1 for delays a tenth as long", o.DelayScale)
	}
	return nil
}

// Catalogue is a set of families with the exchanges and catch-alls that they need. It never changes.
type Catalogue struct {
	options   Options
	extras    extras
	entries   []entry
	families  []Family
	queues    []Queue
	byName    map[string]Queue
	exchanges map[string]Exchange
}

// extras says which of the queues without a family a catalogue has.
type extras struct{ stream, ops bool }

var whole = sync.OnceValue(func() *Catalogue { return New(Options{}) })

// Default is the whole catalogue, with no prefix and the real delays.
func Default() *Catalogue { return whole() }

// New returns the whole catalogue.
func New(options Options) *Catalogue {
	if options.DelayScale == 0 {
		options.DelayScale = 1
	}
	return build(options, entries(), extras{stream: true, ops: true})
}

// Only narrows the catalogue to some groups and families, named without the prefix.
// The result keeps ops.errors and the exchange for events, which every consumer publishes to.
func (c *Catalogue) Only(names ...string) (*Catalogue, error) {
	groups := c.groups()
	for _, name := range names {
		if _, isFamily := c.Family(name); !isFamily && !slices.Contains(groups, name) {
			return nil, exit.Usagef("%q is no group and no work queue; the groups are %s, and docs/queues.md lists the queues",
				name, strings.Join(groups, ", "))
		}
	}
	kept := slices.DeleteFunc(slices.Clone(c.entries), func(e entry) bool {
		return !slices.Contains(names, e.name) && !slices.Contains(names, e.group)
	})
	return build(c.options, kept, extras{stream: c.extras.stream && slices.Contains(names, auditGroup), ops: c.extras.ops}), nil
}

func (c *Catalogue) groups() (groups []string) {
	for _, e := range c.entries {
		groups = append(groups, e.group)
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}

func build(options Options, entries []entry, with extras) *Catalogue {
	c := &Catalogue{options: options, extras: with, entries: entries, byName: map[string]Queue{}, exchanges: map[string]Exchange{}}
	if with.ops {
		c.useExchange(EventsExchange)
	}
	for _, e := range entries {
		c.addFamily(e)
	}
	if with.stream {
		arguments := amqp.Table{"x-queue-type": broker.Stream}
		if options.StreamDays > 0 {
			arguments["x-max-age"] = fmt.Sprintf("%dD", options.StreamDays)
		}
		c.add(Queue{Name: c.Name("audit.stream"), Kind: Work, Type: broker.Stream, Arguments: arguments, Bindings: c.bind(everyEvent())})
	}
	if with.ops {
		newest := keeping()
		newest["x-max-length"], newest["x-overflow"] = int64(10_000), "drop-head"
		c.add(Queue{Name: c.Name("ops.errors"), Kind: Work, Type: broker.Quorum, Arguments: newest, Bindings: c.bind(on(OpsExchange, WorkerErrorKey))})
	}
	return c
}

func (c *Catalogue) add(queue Queue) {
	c.queues = append(c.queues, queue)
	c.byName[queue.Name] = queue
}

// bind prefixes the bindings' exchanges, and takes those into the catalogue.
func (c *Catalogue) bind(bindings []Binding) []Binding {
	bound := slices.Clone(bindings)
	for i := range bound {
		bound[i].Exchange = c.useExchange(bound[i].Exchange)
	}
	return bound
}

func (c *Catalogue) useExchange(name string) string {
	listed := exchangeEntries[name]
	exchange := Exchange{Name: c.Name(name), Type: listed.kind}
	if listed.domain != "" {
		exchange.Alternate = c.Name("unrouted." + listed.domain)
		if _, known := c.exchanges[exchange.Alternate]; !known {
			c.exchanges[exchange.Alternate] = Exchange{Name: exchange.Alternate, Type: fanout}
			c.add(Queue{Name: c.Name("dlq." + listed.domain), Kind: DLQ, Type: broker.Quorum, Arguments: keeping(), Bindings: on(exchange.Alternate, "")})
		}
	}
	c.exchanges[exchange.Name] = exchange
	return exchange.Name
}

// Name returns what a queue or an exchange is called on the broker.
func (c *Catalogue) Name(unprefixed string) string { return c.options.Prefix + unprefixed }

// Scale applies the delay scale to a wait.
func (c *Catalogue) Scale(wait time.Duration) time.Duration {
	return max(time.Millisecond, time.Duration(float64(wait)*c.options.DelayScale).Round(time.Millisecond))
}

// Queues lists every queue, each after those that it dead-letters to.
func (c *Catalogue) Queues() []Queue { return slices.Clone(c.queues) }

// Lookup finds a queue by its name on the broker.
func (c *Catalogue) Lookup(name string) (Queue, bool) {
	queue, found := c.byName[name]
	return queue, found
}

// Exchanges lists every exchange, by name.
func (c *Catalogue) Exchanges() []Exchange {
	return slices.SortedFunc(maps.Values(c.exchanges), func(a, b Exchange) int { return strings.Compare(a.Name, b.Name) })
}

// Families lists every family.
func (c *Catalogue) Families() []Family { return slices.Clone(c.families) }

// Family finds a family by its ID.
func (c *Catalogue) Family(id string) (Family, bool) {
	i := slices.IndexFunc(c.families, func(f Family) bool { return f.ID == id })
	if i < 0 {
		return Family{}, false
	}
	return c.families[i], true
}
