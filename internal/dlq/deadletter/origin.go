package deadletter

import (
	"fmt"
	"slices"
	"strings"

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
	reached := slices.DeleteFunc(v.Route(e.Exchange, e.RoutingKey), func(name string) bool { return name == queue })
	if working := slices.DeleteFunc(slices.Clone(reached), func(name string) bool { return !isWork(v.Kinds[name]) }); len(working) > 0 {
		reached = working
	}
	_, named := KindByName(queue)
	switch {
	case len(reached) == 1 && v.Kinds[reached[0]] != retry:
		return reached[0], Routed, nil
	case slices.Contains(reached, named):
		return named, Guessed, nil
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

// broughtHere reports whether the newest death is what put the message where it lies, so that no header can be newer.
func (r Reader) broughtHere(at Arrival, newest Death) bool {
	v := r.vhost()
	if v == nil {
		_, named := KindByName(at.Queue)
		return named == newest.Queue
	}
	queues, keys := v.DeadLetterRoute(newest.Queue, newest.RoutingKeys...)
	// What was restored or imported came by the queue's name, which says nothing of its first arrival.
	silent := at.Exchange == "" && (at.RoutingKey == "" || at.RoutingKey == at.Queue)
	sameWay := at.Exchange == v.Queues[newest.Queue].Settings.DeadLetterExchange && slices.Contains(keys, at.RoutingKey)
	return slices.Contains(queues, at.Queue) && (silent || sameWay)
}

// reconcile decides between the broker's account and a framework's, which was read on top of it. Headers outlive the
// failure that they tell of, so where the two name different queues, only one is about the latest failure.
func (r Reader) reconcile(at Arrival, m broker.Message, byBroker, both Report, recordsOnlyRoute bool) Report {
	if recordsOnlyRoute && both.HasRoute {
		r.originByRoute(at.Queue, m, &both)
	} else if both.Origin != byBroker.Origin {
		both.Basis = Recorded
	}
	switch {
	case both.Origin == byBroker.Origin:
		if byBroker.Basis == Recorded {
			both.Basis = Recorded
		}
	case byBroker.Basis == Recorded && r.broughtHere(at, byBroker.Deaths[0]):
		byBroker.MessageID, byBroker.CorrelationID = both.MessageID, both.CorrelationID
		byBroker.RetriesByRoute, byBroker.Warning = both.RetriesByRoute, both.Warning
		return byBroker
	default:
		both.Rejected = false
		if !recordsOnlyRoute && both.Exchange == byBroker.Exchange && both.RoutingKey == byBroker.RoutingKey {
			both.setRouteInto(both.Origin)
		}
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
func (r *Report) setRouteInto(queue string) {
	r.Exchange, r.RoutingKey, r.HasRoute = "", "", false
	var oldest *Death
	for i, d := range r.Deaths {
		if d.Queue == queue && len(d.RoutingKeys) > 0 && (oldest == nil || !d.At.After(oldest.At)) {
			oldest = &r.Deaths[i]
		}
	}
	if oldest != nil {
		r.Exchange, r.RoutingKey, r.HasRoute = oldest.Exchange, oldest.RoutingKeys[0], true
	}
}
