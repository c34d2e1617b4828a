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
func (r Reader) readDeaths(m broker.Message) Report {
	report := Report{Deaths: deathsOf(m)}
	for _, counter := range retryCounters {
		if retries := count(m.Headers[counter]); retries > 0 {
			report.Attempts = retries + 1
		}
	}
	if len(report.Deaths) == 0 {
		return report
	}
	report.Framework = "RabbitMQ"
	death, inWorkQueue := r.decisive(report.Deaths)
	report.Origin, report.Basis = death.Queue, Recorded
	if !inWorkQueue {
		report.Origin, report.Basis = r.fedBy(death), Guessed
	}
	report.setRouteInto(report.Origin)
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
func (r Reader) decisive(deaths []Death) (death Death, inWorkQueue bool) {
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
	return candidates[0], true
}

// fedBy returns the one work queue that a delay queue passed the message to.
func (r Reader) fedBy(d Death) string {
	if v := r.vhost(); v != nil {
		if queues, _ := v.DeadLetterRoute(d.Queue, d.RoutingKeys...); len(queues) == 1 && isWork(v.Kinds[queues[0]]) {
			return queues[0]
		}
	}
	_, named := KindByName(d.Queue)
	return named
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
