package deadletter

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Basis says what an origin rests on. Databases hold these words.
type Basis string

// The bases of an origin, surest first.
const (
	Recorded Basis = "recorded" // the broker or a framework wrote the queue's name down
	Routed   Basis = "routed"   // it follows from the recorded exchange and key
	Guessed  Basis = "guessed"  // only a queue's name suggests it
)

// Vhost is what the management API says of the place where a dead letter lies.
type Vhost struct {
	*broker.Layout
	// Kinds has "work", "retry", "dlq" or "parking" for each queue that something is known of.
	Kinds map[string]string
}

// Evidence is what a dead letter says of where it failed.
type Evidence struct {
	Origin               string
	Basis                Basis
	Exchange, RoutingKey string
}

// Origin holds the evidence of a message in a queue against today's bindings. A nil Vhost knows none.
// The error says why the evidence leads to no one queue.
func (v *Vhost) Origin(queue string, e Evidence) (string, Basis, error) {
	switch {
	case v == nil && e.Basis == Routed:
		return e.Origin, Guessed, nil
	case v == nil:
		return e.Origin, e.Basis, nil
	case e.Basis == Routed:
		return v.reachedBy(queue, e)
	}
	_, isQueue := v.Queues[e.Origin]
	if _, isExchange := v.Exchanges[e.Origin]; e.Basis == Recorded && e.Origin != "" && isExchange && !isQueue {
		// Some frameworks record a topic, which is an exchange.
		return v.reachedBy(queue, Evidence{Exchange: e.Origin, RoutingKey: e.RoutingKey})
	}
	return e.Origin, e.Basis, nil
}

func (v *Vhost) reachedBy(queue string, e Evidence) (string, Basis, error) {
	all := slices.DeleteFunc(v.Route(e.Exchange, e.RoutingKey), func(name string) bool { return name == queue })
	reached := slices.DeleteFunc(slices.Clone(all), func(name string) bool { return !isWork(v.Kinds[name]) })
	if len(reached) == 0 {
		reached = all
	}
	_, named := KindByName(queue)
	switch {
	case len(all) == 1 && v.Kinds[all[0]] != retry:
		return all[0], Routed, nil
	case slices.Contains(all, named):
		return named, Guessed, nil
	case len(reached) == 1 && v.Kinds[reached[0]] != retry:
		// The others only look like dead-letter queues: a subscriber that is down may be called payments.rejected.
		return reached[0], Guessed, nil
	case slices.Contains(reached, e.Origin):
		return e.Origin, Guessed, nil
	case len(reached) == 0:
		return "", Routed, fmt.Errorf("it came through exchange %q, whose bindings now lead its key to no other queue", e.Exchange)
	default:
		return "", Routed, fmt.Errorf("it came through exchange %q, which leads its key to %s", e.Exchange, strings.Join(reached, ", "))
	}
}

func isWork(kind string) bool { return kind == "" || kind == work }

func (r Reader) vhost() *Vhost {
	if r.Vhost == nil {
		return nil
	}
	return r.Vhost()
}

// kindOf asks the broker only about a queue whose name says something, or that a message expired in.
func (r Reader) kindOf(d Death) string {
	kind, _ := KindByName(d.Queue)
	if kind == "" && d.Reason != expired {
		return work
	}
	if v := r.vhost(); v != nil && v.Kinds[d.Queue] != "" {
		kind = v.Kinds[d.Queue]
	}
	// Only a consumer can fail a message, and a delay queue has none.
	if kind == "" || (kind == retry && (d.Reason == rejected || d.Reason == deliveryLimit)) {
		return work
	}
	return kind
}

// leadsTo reports whether a death in a work queue would put a message into this queue.
func (r Reader) leadsTo(queue string, d Death) bool {
	if r.kindOf(d) != work {
		return false
	}
	v := r.vhost()
	if v == nil {
		_, named := KindByName(queue)
		return named == d.Queue
	}
	queues, _ := v.DeadLetterRoute(d.Queue, d.RoutingKeys...)
	return slices.Contains(queues, queue)
}

// broughtHere says how sure it is that the newest death put the message where it lies, so that no header can be newer.
// It is empty where that is not so. A framework's own time of failure may be zero.
func (r Reader) broughtHere(at Arrival, newest Death, failedAt time.Time) Basis {
	timed := !failedAt.IsZero() && !newest.At.IsZero()
	// The broker cuts its time to the second.
	if !r.leadsTo(at.Queue, newest) || (timed && failedAt.Sub(newest.At) >= time.Second) {
		return ""
	}
	v := r.vhost()
	if v == nil || at == (Arrival{Queue: at.Queue}) {
		return Recorded
	}
	_, keys := v.DeadLetterRoute(newest.Queue, newest.RoutingKeys...)
	switch {
	case at.Exchange == v.Queues[newest.Queue].Settings.DeadLetterExchange && slices.Contains(keys, at.RoutingKey):
		return Recorded
	case at.Exchange != "":
		return ""
	case timed && failedAt.Before(newest.At):
		return Recorded
	default:
		return Guessed // it came by the queue's name, as from a restore or an import, and as from some frameworks
	}
}

// reconcile decides between the broker's account and a framework's, which was read on top of it. Headers outlive the
// failure that they tell of, so where the two name different queues, only one is about the latest failure.
func (r Reader) reconcile(at Arrival, m broker.Message, byBroker, both Report, recordsOnlyRoute bool) Report {
	if recordsOnlyRoute && both.HasRoute {
		r.originByRoute(at.Queue, m, &both)
	} else if both.Origin != byBroker.Origin {
		both.Basis = Recorded
	}
	if both.Origin == byBroker.Origin {
		if byBroker.Basis == Recorded {
			both.Basis = Recorded
		}
		return both
	}
	if byBroker.Basis == Recorded {
		var failedAt time.Time
		if !both.FailedAt.Equal(byBroker.FailedAt) {
			failedAt = both.FailedAt
		}
		if basis := r.broughtHere(at, byBroker.Deaths[0], failedAt); basis != "" {
			byBroker.Basis, byBroker.MessageID, byBroker.CorrelationID = basis, both.MessageID, both.CorrelationID
			byBroker.RetriesByRoute, byBroker.Warning = both.RetriesByRoute, both.Warning
			return byBroker
		}
	}
	both.Rejected = false
	if !recordsOnlyRoute && both.Exchange == byBroker.Exchange && both.RoutingKey == byBroker.RoutingKey {
		r.setRouteInto(&both, both.Origin)
	}
	return both
}

func (r Reader) originByRoute(queue string, m broker.Message, report *Report) {
	sentTo := m.Header(broker.HeaderSentTo)
	_, named := KindByName(queue)
	switch {
	case sentTo != "" && report.RoutingKey == m.Header(broker.HeaderRoutingKey) && (report.Exchange == "" || broker.IsDetour(report.Exchange)):
		report.Origin, report.Basis = sentTo, Recorded
	case report.Exchange == "" && report.RoutingKey != queue:
		report.Origin, report.Basis = report.RoutingKey, Recorded
		// A delay queue may have returned it by that name, after it first came through an exchange.
		if first := *report; report.DeadLettered() {
			if r.setRouteInto(&first, first.Origin); first.HasRoute {
				*report = first
			}
		}
	case report.Exchange == "":
	case report.Basis == Recorded && report.cameBy(report.Origin, report.Exchange, report.RoutingKey) && (named == "" || named == report.Origin):
	default:
		if named != "" {
			report.Origin = named
		}
		report.Basis = Routed
		if v := r.vhost(); v != nil {
			report.Origin, _, _ = v.Origin(queue, report.Evidence()) // a plan asks again, and gives the reason
		}
	}
}

// Evidence is the part of a report that says where the message failed.
func (r *Report) Evidence() Evidence { return Evidence{r.Origin, r.Basis, r.Exchange, r.RoutingKey} }

func (r *Report) cameBy(queue, exchange, key string) bool {
	return slices.ContainsFunc(r.Deaths, func(d Death) bool {
		return d.Queue == queue && d.Exchange == exchange && slices.Contains(d.RoutingKeys, key)
	})
}

// DeadLettered reports whether the broker itself has moved the message out of its origin.
func (r *Report) DeadLettered() bool {
	return slices.ContainsFunc(r.Deaths, func(d Death) bool { return d.Queue == r.Origin })
}

// DiedByName reports whether it has died in its origin after coming there by that queue's name, whatever its first route was.
func (r *Report) DiedByName() bool { return r.cameBy(r.Origin, "", r.Origin) }

// setRouteInto takes the exchange and key by which the message first entered a queue from its oldest death there.
func (r Reader) setRouteInto(report *Report, queue string) {
	report.Exchange, report.RoutingKey, report.HasRoute = "", "", false
	var oldest *Death
	for i, d := range report.Deaths {
		if d.Queue == queue && len(d.RoutingKeys) > 0 && (oldest == nil || !d.At.After(oldest.At)) {
			oldest = &report.Deaths[i]
		}
	}
	if oldest != nil {
		report.Exchange, report.RoutingKey, report.HasRoute = oldest.Exchange, r.keyOf(*oldest), true
	}
}

// keyOf takes the first of a message's keys, of which CC gives it several, that its queue has a dead-letter route for.
func (r Reader) keyOf(d Death) string {
	if len(d.RoutingKeys) > 1 && r.vhost() != nil {
		for _, key := range d.RoutingKeys {
			if queues, _ := r.vhost().DeadLetterRoute(d.Queue, key); len(queues) > 0 {
				return key
			}
		}
	}
	return d.RoutingKeys[0]
}
