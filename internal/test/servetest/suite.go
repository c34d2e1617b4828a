package servetest

import (
	"context"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/topology"
)

// Prepare stores, for a tenant that has nothing yet, what a queue's example refers to.
type Prepare func(r *Rig, queue, tenant string)

// sinks emit no event, or they would feed themselves.
var sinks = map[string]bool{topology.EventsQueue: true, "notifications.audit": true}

// Suite states what every consumer guarantees. It serves one queue at a time, each for a tenant of its own.
func Suite(t *testing.T, rig *Rig, handlers []consumers.Handler, prepare Prepare) {
	t.Helper()
	for i, handler := range handlers {
		t.Run(handler.Queue(), func(t *testing.T) {
			r := &Rig{Env: &testenv.Env{Broker: rig.Broker.For(t), Database: rig.Database.For(t)}, Settings: rig.Settings, Log: t.Output(), T: t}
			c := &consumerUnderTest{Rig: r, queue: handler.Queue(), tenant: fmt.Sprint("tenant-", i), example: json.RawMessage(handler.Contract().Example)}
			prepare(r, c.queue, c.tenant)
			c.dropPending()
			c.server, _ = r.Serve(c.queue)
			c.otherTenantChangesNothing()
			c.duplicateHasNoEffect(c.exampleSucceeds())
			c.malformedIsDeadLettered()
		})
	}
}

// consumerUnderTest is one consumer on its way through the suite.
type consumerUnderTest struct {
	*Rig
	queue, tenant string
	example       json.RawMessage
	server        *platform.Server
	successes     int
}

// dropPending drops the messages that preparing, or an earlier consumer, has left on their way to the queue.
func (c *consumerUnderTest) dropPending() {
	c.Exec("UPDATE outbox_messages SET published_at = now() WHERE published_at IS NULL")
	if _, err := c.Conn.Depth(c.queue); err == nil {
		c.Drain(c.queue)
	}
}

// awaitSuccess waits for the last attempt at a message, and reports whether it succeeded.
func (c *consumerUnderTest) awaitSuccess(e envelope.Envelope) (succeeded bool) {
	succeeded = c.Outcome(e) == ""
	if succeeded {
		c.successes++
	}
	return succeeded
}

func (c *consumerUnderTest) otherTenantChangesNothing() {
	before, stranger := c.rows(), c.Wrap(c.queue, "stranger-to-"+c.tenant, c.example)
	c.Send(c.queue, stranger)
	if !c.awaitSuccess(stranger) {
		testenv.Eventually(c.T, "the stranger's message to be set aside", func() bool {
			return len(c.Drain(c.queue+".dlq"))+len(c.Drain(c.queue+".parking")) > 0
		})
	}
	c.expectUnchanged(before, "another tenant's message")
}

func (c *consumerUnderTest) exampleSucceeds() envelope.Envelope {
	example := c.Wrap(c.queue, c.tenant, c.example)
	c.Send(c.queue, example)
	if !c.awaitSuccess(example) {
		c.T.Fatal("the example failed: ", c.Outcome(example))
	}
	if c.queue == topology.EventsQueue { // the archive audits each file that it stores, not each event
		c.Await(1, "audits WHERE tenant_id = $1 AND action = 'trail.stored'", c.tenant)
	} else if c.Count("SELECT count(*) FROM audits WHERE tenant_id = $1 AND actor = $2 AND correlation_id = $3", c.tenant, c.queue, example.CorrelationID) == 0 {
		c.T.Error("the example wrote no audit entry")
	}
	if events := c.Count("SELECT count(*) FROM outbox_messages WHERE tenant_id = $1 AND causation_id = $2", c.tenant, example.MessageID); (events == 0) != sinks[c.queue] {
		c.T.Errorf("the example emitted %d events", events)
	}
	return example
}

func (c *consumerUnderTest) duplicateHasNoEffect(example envelope.Envelope) {
	c.AwaitProcessed(c.server, c.queue, "success", c.successes)
	before := c.rows()
	c.Send(c.queue, example)
	c.AwaitProcessed(c.server, c.queue, "success", c.successes+1)
	c.expectUnchanged(before, "a duplicate")
}

func (c *consumerUnderTest) malformedIsDeadLettered() {
	c.Publish("", c.queue, broker.Message{Body: []byte("not JSON")}, c.Message(c.Wrap(c.queue, c.tenant, []int{})))
	c.AwaitReady(c.queue+".dlq", 2)
	c.Expect(2, "failures WHERE queue = $1 AND error_type = 'malformed'", c.queue)
}

// rows is a digest of the tenant's rows in each table. The outbox gives only its ids, since publishing changes the rest.
func (c *consumerUnderTest) rows() map[string]string {
	ctx := context.Background()
	found, _ := c.Pool.Query(ctx, "SELECT table_name::text FROM information_schema.columns WHERE table_schema = current_schema() AND column_name = 'tenant_id'")
	tables, err := pgx.CollectRows(found, pgx.RowTo[string])
	testenv.Must(c.T, err)
	digests := map[string]string{}
	for _, table := range tables {
		row, digest := "t::text", ""
		if table == "outbox_messages" {
			row = "t.id::text"
		}
		query := fmt.Sprintf("SELECT coalesce(md5(string_agg(%[1]s, ',' ORDER BY %[1]s)), '') FROM %[2]s AS t WHERE tenant_id = $1", row, pgx.Identifier{table}.Sanitize())
		testenv.Must(c.T, c.Pool.QueryRow(ctx, query, c.tenant).Scan(&digest))
		digests[table] = digest
	}
	return digests
}

func (c *consumerUnderTest) expectUnchanged(before map[string]string, by string) {
	c.T.Helper()
	for table, digest := range c.rows() {
		if digest != before[table] {
			c.T.Errorf("%s changed the tenant's rows in %s", by, table)
		}
	}
}

// Prepare has a queue's example handled for a tenant, as the step before the one that a test is about.
func (r *Rig) Prepare(queue, tenant string) {
	r.T.Helper()
	handler, _ := platform.Handler(queue)
	_, stop := r.Serve(queue)
	defer stop()
	example := r.Wrap(queue, tenant, json.RawMessage(handler.Contract().Example))
	if r.Send(queue, example); r.Outcome(example) != "" {
		r.T.Fatalf("the example of %s failed: %s", queue, r.Outcome(example))
	}
}
