// Package deadletter reads why a message died and where it came from, whichever framework left it,
// and makes it fit to be sent again. It imports internal/dlq/cause and internal/infra/broker.
package deadletter

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/cause"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Reader explains dead letters. The zero value knows every framework of the table.
type Reader struct {
	// ErrorHeaders and OriginHeaders name a team's own convention, which wins over all else.
	// A name that is no header is read as a path into one, such as failure.reason.
	ErrorHeaders, OriginHeaders []string
	// Vhost is asked only where names and headers leave a doubt. It may be nil, and may return nil.
	Vhost func() *Vhost
}

// Arrival is the queue where a message lies, and the exchange and key that it came with, if those are known.
type Arrival struct{ Queue, Exchange, RoutingKey string }

// Report is what a dead letter says of itself. What it does not say is left empty.
type Report struct {
	Framework string
	// Error is one line of at most 1,000 bytes. Neither it nor Stack is masked.
	Error, ErrorType, Stack string
	// Root is the text of the innermost exception, where that is not Error itself. ErrorType is the innermost's too.
	Root                 string
	Origin               string
	Basis                Basis // of Origin
	Exchange, RoutingKey string
	HasRoute             bool // Exchange and RoutingKey are how it first reached Origin
	Attempts             int
	FailedAt             time.Time
	Deaths               []Death // newest first
	Rejected             bool    // its last death was a consumer's nack, so the failures table may know more
	Warning              string  // what a redrive must know; it quotes nothing of the message
	// MessageID and CorrelationID are for a framework that keeps them outside the properties.
	MessageID, CorrelationID string
	// RetriesByRoute says that its consumer retries by publishing to the exchange and key that it was delivered with.
	RetriesByRoute bool
	// CountsOwnRetries says that it may: it counts retries in a header, and no delay queue had a part in them.
	CountsOwnRetries bool
}

// Read explains a message that lies in a queue. Headers of an unexpected shape are passed over.
func (r Reader) Read(queue string, m broker.Message) Report {
	return r.ReadArrived(Arrival{Queue: queue}, m)
}

// ReadArrived is Read for a message that has just been delivered.
func (r Reader) ReadArrived(at Arrival, m broker.Message) Report {
	queue, report := at.Queue, r.readDeaths(at.Queue, m)
	for i := range frameworks {
		if f := &frameworks[i]; f.recognises(m) {
			byBroker := report
			f.readOver(&report, queue, m)
			report = r.reconcile(at, m, byBroker, report, has(m, springKey))
			break
		}
	}
	r.readOwn(&report, queue, m)
	if len(r.OriginHeaders) == 0 && m.Header(broker.HeaderParkedBy) == "" {
		r.doubtOldDeath(&report, queue)
	}
	stack := report.Stack
	if text := firstText(m, r.ErrorHeaders); text != "" && (m.Header(broker.HeaderParkedBy) == "" || sameError(text, report.Error)) {
		report.Error, stack = text, ""
	} else {
		report.Error = cmp.Or(report.Error, text, report.ErrorType)
	}
	if origin := firstText(m, r.OriginHeaders); origin != "" {
		report.Origin, report.Basis = origin, Recorded
	} else if report.Origin == "" && report.Basis != Routed {
		_, report.Origin = KindByName(queue)
		report.Basis = Guessed
	}
	readFirstRoute(&report, m)
	report.SetError(report.ErrorType, report.Error, stack)
	return report
}

// readOver lets a framework's record of the origin stand as one where the broker's account was only a guess at the same queue.
func (f *framework) readOver(report *Report, queue string, m broker.Message) {
	if report.Basis != Guessed {
		f.read(report, queue, m)
		return
	}
	guess := report.Origin
	report.Origin = ""
	if f.read(report, queue, m); report.Origin == "" {
		report.Origin = guess
	} else {
		report.Basis = Recorded
	}
}

// SetError records an error, which may be a whole dump, and finds its root.
func (r *Report) SetError(kind, text, stack string) {
	root := cause.RootOf(kind, text, stack)
	r.Error, r.ErrorType, r.Root = cause.OneLine(text), root.Type, root.Text
	if r.Root == r.Error {
		r.Root = ""
	}
}

// Unexplained says that the message carries no error but the broker's reason, so that something outside it may know more.
func (r *Report) Unexplained() bool {
	return r.Error == "" || (reasons[r.ErrorType] != "" && strings.HasSuffix(r.Error, reasons[r.ErrorType]))
}

// sameError says that parking only cut the error short.
func sameError(whole, parked string) bool { return cause.OneLine(whole) == cause.OneLine(parked) }

// readOwn lays the dlqctl- headers over the report. Serve publishes no death records,
// so a death in a work queue is newer than the headers, unless an operator parked the message since.
func (r Reader) readOwn(report *Report, queue string, m broker.Message) {
	parked := m.Header(broker.HeaderParkedBy) != ""
	origin, attempts := m.Header(broker.HeaderOrigin), count(m.Headers[broker.HeaderAttempt])
	if !parked && origin == "" && attempts == 0 && m.Header(broker.HeaderError) == "" {
		return
	}
	if parked && report.DeadLettered() && report.Origin != origin && r.leadsTo(queue, report.Deaths[0]) {
		return // someone moved it on from the parking lot, and it has died again
	}
	if !parked || report.Framework == "" {
		report.Framework = "dlqctl"
	}
	diedSince := slices.ContainsFunc(report.Deaths, func(d Death) bool {
		return d.Queue == report.Origin && (d.Reason != expired || d.Queue == origin)
	})
	if diedSince && !parked {
		report.Attempts += attempts
		return
	}
	report.Rejected = false
	if origin != "" {
		report.Origin, report.Basis = origin, Recorded
		if basis := Basis(m.Header(broker.HeaderOriginBasis)); basis == Routed || basis == Guessed {
			report.Basis = basis
		}
	}
	if text := m.Header(broker.HeaderError); text != "" && !sameError(report.Error, text) {
		report.Error = text
	}
	report.ErrorType = cmp.Or(m.Header(broker.HeaderErrorType), report.ErrorType)
	report.Attempts = cmp.Or(attempts, report.Attempts)
	report.setTime(m.Headers[broker.HeaderFailedAt])
}

// readFirstRoute takes the exchange and key of the first life. They say nothing once a consumer has passed the message on to another queue.
func readFirstRoute(report *Report, m broker.Message) {
	if sentTo := m.Header(broker.HeaderSentTo); has(m, broker.HeaderRoutingKey) && (sentTo == "" || sentTo == report.Origin) {
		report.Exchange, report.RoutingKey, report.HasRoute = m.Header(broker.HeaderExchange), m.Header(broker.HeaderRoutingKey), true
	}
}

func (r *Report) setTime(value any) {
	if at := moment(value); !at.IsZero() {
		r.FailedAt = at
	}
}

var ownHeaders = []string{
	broker.HeaderAttempt, broker.HeaderOrigin, broker.HeaderError, broker.HeaderErrorType,
	broker.HeaderFailedAt, broker.HeaderExchange, broker.HeaderRoutingKey, broker.HeaderParkedBy, broker.HeaderSentTo, broker.HeaderOriginBasis,
}

// Revive returns what a redrive sends, and names what it left out: death records, fault headers and retry counters.
// A wrapped message is unwrapped. It does not change m.
func (r Reader) Revive(m broker.Message) (fresh broker.Message, movedAside []string, err error) {
	fresh = m.Clone()
	for i := range frameworks {
		if f := &frameworks[i]; f.unwrap != nil && f.recognises(fresh) {
			if fresh, err = f.unwrap(fresh); err != nil {
				return broker.Message{}, nil, err
			}
			if len(fresh.Body) != len(m.Body) {
				movedAside = append(movedAside, f.name+" wrapper")
			}
		}
	}
	var names []string
	for i := range frameworks {
		if f := &frameworks[i]; f.recognises(fresh) {
			names = append(names, f.asideIn(fresh)...)
			movedAside = append(movedAside, f.trimTable(fresh)...)
		}
	}
	names = slices.Concat(names, broker.DeathRecords, broker.DeliveryCounters, retryCounters, ownHeaders, r.ErrorHeaders, r.OriginHeaders)
	movedAside = append(movedAside, fresh.Remove(names...)...)
	for _, path := range slices.Concat(r.ErrorHeaders, r.OriginHeaders) {
		if trimmed, found := without(fresh.Headers, path); found {
			fresh.Headers, movedAside = trimmed, append(movedAside, path)
		}
	}
	slices.Sort(movedAside)
	return fresh, movedAside, nil
}

// Bookkeeping says whether a header records the error, origin, deaths or attempts, and so says nothing of what was published.
func (r Reader) Bookkeeping(header string) bool {
	names := slices.Concat(broker.DeathRecords, broker.DeliveryCounters, retryCounters, []string{"dlqctl-*"})
	for i := range frameworks {
		names = append(append(names, frameworks[i].headers()...), frameworks[i].table)
	}
	return slices.ContainsFunc(names, func(name string) bool {
		prefix, isPrefix := strings.CutSuffix(name, "*")
		return name == header || (isPrefix && strings.HasPrefix(header, prefix))
	}) || slices.ContainsFunc(slices.Concat(r.ErrorHeaders, r.OriginHeaders), func(path string) bool {
		return strings.HasPrefix(path+".", header+".")
	})
}

// Clients and plugins put the time of publishing in these.
var timestampHeaders = []string{"timestamp_in_ms", "x-opt-rabbitmq-received-time", "NServiceBus.TimeSent", "rbs2-senttime", "sent-at", "cloudEvents_time", "cloudEvents:time", "ce-time"}

// Timestamp is when a message says that it was published, or zero.
func Timestamp(m broker.Message) time.Time {
	// Many clients write milliseconds where AMQP means seconds, and moment knows those by their size.
	at := moment(m.Timestamp.Unix())
	for _, name := range timestampHeaders {
		if value, present := m.Headers[name]; present && at.IsZero() {
			at = moment(value)
		}
	}
	return at
}
