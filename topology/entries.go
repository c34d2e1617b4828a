package topology

import (
	"fmt"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

// The names that every consumer publishes to, before any prefix.
const (
	// EventsExchange takes the events that may have no subscriber.
	EventsExchange = "loan.events"
	// EventsQueue is the family that is bound to every event.
	EventsQueue = "audit.events"
	// OpsExchange takes worker.error.
	OpsExchange = "ops.notifications"
	// WorkerErrorKey is the routing key of a final failure's notice.
	WorkerErrorKey = "worker.error"
)

// DrillPrefix starts the name of every queue that a drill makes.
const DrillPrefix = "dlqctl_drill_"

const auditGroup = "audit"

const (
	direct = amqp.ExchangeDirect
	topic  = amqp.ExchangeTopic
	fanout = amqp.ExchangeFanout
)

// exchangeEntries gives each exchange its type, and the domain whose catch-all takes what it cannot route.
var exchangeEntries = map[string]struct{ kind, domain string }{
	"commands":             {direct, "commands"},
	"loan.board":           {topic, "servicing"},
	"svc.cycle":            {topic, "servicing"},
	"svc.disb":             {topic, "escrow"},
	"servicing.direct":     {direct, "servicing"},
	"payments.topic":       {topic, "payments"},
	"documents.direct":     {direct, "documents"},
	"escrow.workflow":      {topic, "escrow"},
	"investor.direct":      {direct, "investor"},
	"notifications.fanout": {fanout, "notifications"},
	"notifications.topic":  {topic, "notifications"},
	"compliance.topic":     {topic, "compliance"},
	"invoices.direct":      {direct, "invoices"},
	"audit.topic":          {topic, ""},
	EventsExchange:         {topic, ""},
	OpsExchange:            {topic, ""},
	"dlx.main":             {topic, ""},
	"dlx":                  {topic, ""},
	"crm.dlx":              {direct, ""},
}

// mayBeDirect is true of the exchanges that the first release declared as direct. Our keys have no wildcard, so both types route alike.
func (c *Catalogue) mayBeDirect(exchange string) bool {
	return exchange == c.Name("dlx") || exchange == c.Name("dlx.main")
}

// ladder is how a family retries, and where a message goes when it has used every attempt.
type ladder struct {
	delays   []time.Duration
	attempts int // one more than there are delays, unless set: then the last delay repeats
	then     Kind
}

var (
	long      = ladder{delays: []time.Duration{10 * time.Second, time.Minute, 5 * time.Minute}, then: Parking}
	short     = ladder{delays: []time.Duration{10 * time.Second, time.Minute}, then: Parking}
	shortDead = ladder{delays: short.delays, then: DLQ}
	stage     = ladder{delays: []time.Duration{15 * time.Second}, attempts: 3, then: DLQ}
	slow      = ladder{delays: []time.Duration{5 * time.Minute, 15 * time.Minute, time.Hour}, then: DLQ}
)

type entry struct {
	group, name string
	ladder      ladder
	prefetch    int
	bindings    []Binding
	deadLetters string     // the dead-letter exchange, if not dlx.main
	arguments   amqp.Table // added to the work queue's
}

func on(exchange string, keys ...string) []Binding {
	bindings := make([]Binding, len(keys))
	for i, key := range keys {
		bindings[i] = Binding{Exchange: exchange, Key: key}
	}
	return bindings
}

func everyEvent() []Binding { return append(on("audit.topic", "#"), on(EventsExchange, "#")...) }

func entries() []entry {
	var all []entry
	add := func(group, name string, retries ladder, prefetch int, bindings []Binding) *entry {
		all = append(all, entry{group: group, name: name, ladder: retries, prefetch: prefetch, bindings: bindings})
		return &all[len(all)-1]
	}
	byOwnName := func(group, exchange string, retries ladder, prefetch int, names ...string) {
		for _, name := range names {
			add(group, name, retries, prefetch, on(exchange, name))
		}
	}

	byOwnName("intake", "commands", long, 5, "import.command", "ocr.command", "datapoint.command", "conflict.command")
	byOwnName("vendors", "commands", long, 5, "ucdp.command", "flood.command", "hoi.command", "title.command")
	byOwnName("payments", "commands", long, 32, "disbursement.command")
	byOwnName("escrow", "commands", long, 5, "escrow.command")

	for _, s := range []struct{ group, exchange, start string }{
		{"boarding", "loan.board", "request"}, {"servicing", "svc.cycle", "tick"}, {"escrow", "svc.disb", "request"},
	} {
		for _, key := range []string{s.start, "completed"} {
			add(s.group, s.exchange+"."+key+".q", stage, 8, on(s.exchange, key)).deadLetters = "dlx"
		}
	}

	for shard := range 8 {
		var keys []string // a direct exchange has no wildcard, so each task is bound
		for _, task := range []string{"accrue_interest", "assess_late_fee", "age_delinquency", "disburse_escrow"} {
			keys = append(keys, fmt.Sprintf("servicing.%d.%s", shard, task))
		}
		add("servicing", fmt.Sprintf("servicing.daily.tasks.%d", shard), short, 32, on("servicing.direct", keys...)).arguments = amqp.Table{
			"x-single-active-consumer": true,
			"x-message-ttl":            (24 * time.Hour).Milliseconds(),
			"x-max-length":             int64(500_000),
		}
	}

	for _, s := range []struct{ name, event string }{
		{"validation", "received"}, {"processing", "validated"}, {"distribution", "processed"}, {"failed", "failed"}, {"returned", "returned"},
	} {
		add("payments", "payments."+s.name, short, 32,
			on("payments.topic", "payment.ach."+s.event, "payment.wire."+s.event, "payment.check."+s.event))
	}

	add("documents", "documents.analysis.request", short, 8, on("documents.direct", "analyze"))
	byOwnName("escrow", "escrow.workflow", short, 8, "escrow.validate", "escrow.authorize", "escrow.disburse", "escrow.reconcile")
	add("escrow", "escrow.compensate", short, 8, on("escrow.workflow", "escrow.compensate.*"))
	for _, priority := range []string{"p10", "p5", "p1"} {
		add("investor", "investor.calc."+priority, short, 8, on("investor.direct", priority))
	}
	for _, channel := range []string{"email", "sms", "dashboard", "audit"} {
		add("notifications", "notifications."+channel, short, 64,
			append(on("notifications.topic", "notify.#."+channel), on("notifications.fanout", "")...))
	}
	add("crm", "q.crm.email.v1", shortDead, 8, on("notifications.topic", "crm.email.requested.v1")).deadLetters = "crm.dlx"
	for _, kind := range []string{"regulatory", "investor", "internal"} {
		add("compliance", "compliance."+kind, short, 64, on("compliance.topic", "compliance."+kind+".#"))
	}
	add(auditGroup, EventsQueue, short, 64, everyEvent())

	byOwnName("invoices", "invoices.direct", shortDead, 8, "invoice.inbound")
	byOwnName("invoices", "invoices.direct", slow, 10, "invoice.issuance.01", "invoice.issuance.02", "invoice.issuance.03")
	byOwnName("invoices", "invoices.direct", slow, 3, "invoice.claim-expiry.01", "invoice.claim-expiry.02", "invoice.claim-expiry.03")
	return all
}
