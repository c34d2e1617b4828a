package deadletter

import (
	"cmp"
	"slices"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Death is one entry of the broker's x-death header.
type Death struct {
	Queue, Reason, Exchange string
	RoutingKeys             []string
	Count                   int
	At                      time.Time
}

const (
	rejected      = "rejected"
	expired       = "expired"
	deliveryLimit = "delivery_limit"
)

var reasons = map[string]string{
	rejected:      "rejected by its consumer",
	expired:       "expired before a consumer took it",
	"maxlen":      "dropped because its queue was full",
	deliveryLimit: "delivery limit reached: its consumer kept crashing or giving it back",
}

// Hand-written retry loops mostly count in one of these.
var retryCounters = []string{"x-retry-count", "x-retries"}

// readDeaths reports what the broker alone recorded.
func (r Reader) readDeaths(queue string, m broker.Message) Report {
	report := Report{Deaths: deathsOf(m)}
	for _, counter := range retryCounters {
		if retries := count(m.Headers[counter]); retries > 0 {
			report.Attempts = retries + 1
			report.CountsOwnRetries = !slices.ContainsFunc(report.Deaths, func(d Death) bool { return d.Reason == expired })
		}
	}
	if len(report.Deaths) == 0 {
		return report
	}
	report.Framework = "RabbitMQ"
	death, inWorkQueue := r.decisive(queue, report.Deaths)
	if inWorkQueue {
		report.Origin, report.Basis = death.Queue, Recorded
		r.setRouteInto(&report, report.Origin)
	} else {
		r.followOn(&report, queue, death)
	}
	report.Error, report.ErrorType = cmp.Or(reasons[death.Reason], death.Reason), death.Reason
	report.FailedAt, report.Rejected = death.At, death.Reason == rejected
	attempts := 0
	for _, d := range report.Deaths {
		if d.Queue == death.Queue && (d.Reason == rejected || d.Reason == deliveryLimit) {
			attempts = min(attempts+d.Count, maxCount)
		}
	}
	report.Attempts = max(report.Attempts, attempts)
	return report
}

// decisive returns the newest death in a work queue, or else the newest of all.
func (r Reader) decisive(queue string, deaths []Death) (death Death, inWorkQueue bool) {
	if deaths[0].Reason == expired && r.leadsTo(queue, deaths[0]) {
		return deaths[0], true
	}
	candidates := slices.DeleteFunc(slices.Clone(deaths), func(d Death) bool { return d.Queue == "" || r.kindOf(d) == retry })
	if len(candidates) == 0 {
		return deaths[0], false
	}
	// A queue where the message only ever expired, after a consumer had failed elsewhere, is a delay queue by any name.
	// And one that was thrown out of a dead-letter queue still belongs where it first failed.
	for _, failed := range candidates {
		if failed.Reason != expired && r.kindOf(failed) == work {
			return candidates[slices.IndexFunc(candidates, func(d Death) bool { return d.Queue == failed.Queue })], true
		}
	}
	for _, d := range candidates {
		if r.kindOf(d) == work {
			return d, true
		}
	}
	// Only a consumer makes a dead-letter queue the place of a failure.
	return candidates[0], candidates[0].Reason == rejected || candidates[0].Reason == deliveryLimit
}

// followOn guesses the origin of a message whose only deaths are in delay or dead-letter queues.
func (r Reader) followOn(report *Report, queue string, d Death) {
	_, report.Origin = KindByName(d.Queue)
	report.Basis = Guessed
	v := r.vhost()
	if v == nil {
		return
	}
	queues, keys := v.DeadLetterRoute(d.Queue, d.RoutingKeys...)
	if len(queues) == 0 || len(keys) == 0 || slices.Contains(queues, queue) {
		return
	}
	if len(queues) == 1 && isWork(v.Kinds[queues[0]]) {
		report.Origin = queues[0]
	}
	// This is the key that its consumer saw, and that the consumer's next retry needs.
	if slices.ContainsFunc(queues, func(name string) bool { return isWork(v.Kinds[name]) }) {
		report.Exchange, report.RoutingKey, report.HasRoute = v.Queues[d.Queue].Settings.DeadLetterExchange, keys[0], true
	}
}

// doubtOldDeath warns where a consumer may have put the message here itself, with the death records of an earlier queue.
func (r Reader) doubtOldDeath(report *Report, queue string) {
	_, named := KindByName(queue)
	if report.Framework != "RabbitMQ" || report.Basis != Recorded || named == "" || named == report.Origin || r.vhost() == nil {
		return
	}
	newest := report.Deaths[0]
	if _, exists := r.vhost().Queues[named]; exists && r.kindOf(newest) == work && !r.leadsTo(queue, newest) {
		report.Warning = "the queue in their death records does not dead-letter into this one, so they may have failed again since. " +
			"If they failed in the queue that this one is named for, use --to"
	}
}

func deathsOf(m broker.Message) (deaths []Death) {
	for _, entry := range list(m.Headers["x-death"]) {
		fields, _ := entry.(amqp.Table)
		d := Death{
			Queue: text(fields["queue"]), Reason: text(fields["reason"]), Exchange: text(fields["exchange"]),
			Count: max(1, count(fields["count"])), At: moment(fields["time"]),
		}
		for _, key := range list(fields["routing-keys"]) {
			d.RoutingKeys = append(d.RoutingKeys, text(key))
		}
		if d.Queue != "" || d.Reason != "" {
			deaths = append(deaths, d)
		}
	}
	if len(deaths) > 0 {
		return deaths
	}
	// Streams and some clients drop x-death, which is an array, and keep the plain headers.
	for _, prefix := range [][3]string{
		{"x-last-death-queue", "x-last-death-reason", "x-last-death-exchange"},
		{"x-first-death-queue", "x-first-death-reason", "x-first-death-exchange"},
	} {
		d := Death{Queue: m.Header(prefix[0]), Reason: m.Header(prefix[1]), Exchange: m.Header(prefix[2]), Count: 1}
		if d.Queue != "" && (len(deaths) == 0 || deaths[0].Queue != d.Queue || deaths[0].Reason != d.Reason) {
			deaths = append(deaths, d)
		}
	}
	return deaths
}
