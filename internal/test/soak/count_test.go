package soak

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// account finds every copy, and judges the round.
func (r *round) account() {
	e := evidence{published: r.published, hit: r.hit, undisturbed: r.undisturbed, storeLost: r.losesStore}
	if r.losesStore {
		r.tell("the store is taken to be deleted")
		r.totals.add(roundsWithoutStore, 1)
	} else {
		e.rows = r.bringToRest()
		// Without a listing, only a restore shows what is in custody.
		if r.dice.percent(40) || len(e.rows) == 0 {
			r.mustRun("restore", r.dlq(), "--all", "--yes", "--reason", countingReason)
		} else if slices.ContainsFunc(e.rows, row.inCustody) {
			e.copies = r.exportCustody()
		}
		e.actions = r.actions()
	}
	r.readQueues(&e)

	for _, a := range e.actions {
		r.tell("%+v", a)
	}
	for _, f := range e.judge() {
		r.report(f)
	}
	r.totals.addEvidence(e)
}

func (r *round) report(f finding) {
	r.t.Errorf("%s: %s", f.check, f.text)
	r.totals.addFinding(f)
}

func (r *round) exportCustody() (copies []found) {
	type exported struct {
		State      string `json:"state"`
		Body       string `json:"body"`
		Properties struct {
			CorrelationID string `json:"correlation_id"`
		} `json:"properties"`
	}
	file := filepath.Join(r.folder, "custody.jsonl")
	r.mustRun("export", r.dlq(), "--cached", "--filter", "state:any", "--output", file, "--reason", countingReason)
	lines, err := os.ReadFile(file)
	testenv.Must(r.t, err)
	for _, m := range decode[exported](r, string(lines)) {
		if (row{State: m.State}).inCustody() {
			p := paymentOf(m.Properties.CorrelationID)
			copies = append(copies, found{payment: p, damaged: m.Body != p.body(currency)})
		}
	}
	return copies
}

// readQueues holds what it reads and acks nothing, so it sees no message twice. A marker at the end of each queue shows when it has all.
func (r *round) readQueues(e *evidence) {
	const marker = "end of the queue"
	conn := r.broker.Dial()
	defer conn.Close()
	arrived, unread := make(chan amqp.Delivery), 0
	for _, queue := range r.everyQueue() {
		if _, err := conn.Depth(queue); errors.Is(err, broker.ErrNoQueue) {
			continue
		}
		r.broker.Publish("", queue, broker.Message{Type: marker})
		r.forward(conn, queue, arrived)
		unread++
	}
	timeout := time.After(testenv.Patience)
	for unread > 0 || e.lost() > 0 {
		select {
		case d := <-arrived:
			if d.Type != marker {
				e.copies = append(e.copies, r.identify(&d))
			} else if unread--; unread == 0 {
				timeout = time.After(lateness)
			}
		case <-timeout:
			if unread > 0 {
				r.t.Fatalf("%d queues could not be read to their end", unread)
			}
			return
		}
	}
}

// forward consumes a queue under its own name as the tag.
func (r *round) forward(conn *broker.Conn, queue string, to chan<- amqp.Delivery) {
	channel, err := conn.Channel()
	testenv.Must(r.t, err)
	testenv.Must(r.t, channel.Qos(10_000, 0, false))
	deliveries, err := channel.Consume(queue, queue, false, false, false, false, nil)
	testenv.Must(r.t, err)
	go func() {
		for d := range deliveries {
			select {
			case to <- d:
			case <-conn.Done():
			}
		}
	}()
}

func (r *round) identify(d *amqp.Delivery) found {
	m, queue, p := broker.FromDelivery(d), d.ConsumerTag, paymentOf(d.CorrelationId)
	edited := r.edits && queue == r.work() && string(d.Body) == p.body(editedCurrency)
	c := found{payment: p, damaged: !edited && string(d.Body) != p.body(currency), atBystander: queue == r.subscriber()}
	if queue != r.dlq() {
		c.sentBy, c.previous = m.Header("dlqctl-action"), m.Header("dlqctl-previous")
	}
	return c
}
