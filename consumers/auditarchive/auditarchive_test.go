package auditarchive_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/consumers/auditarchive"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/s3"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/topology"
)

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	servetest.Suite(t, servetest.New(t), auditarchive.Handlers(), func(*servetest.Rig, string, string) {})
}

func TestOneEventIsKeptUnderLockAndThenAllIsQuietAndARewriteShows(t *testing.T) {
	t.Parallel()
	store := servetest.Start(t, s3.Start)
	store.EnableObjectLock()
	r := servetest.New(t, store.Env(), config.Env{"AUDIT_STREAM_RETENTION_DAYS": "30"})
	log := r.KeepLog()
	_, stop := r.Serve("audit")
	event := r.Wrap(topology.EventsQueue, servetest.Tenant, struct{}{})
	r.Publish("audit.topic", "any.thing", r.Message(event))
	r.Await(1, "audits WHERE action = 'trail.stored'")
	verify := func() testenv.Result { return testenv.Run(t, r.Variables(), "audit", "verify") }
	testenv.Eventually(t, "the heads to be stored", func() bool { return strings.Contains(verify().Stdout, "agree with the heads stored at") })
	stop()
	r.Expect(0, "outbox_messages")
	r.Expect(1, "audits")
	r.Expect(0, "trail_pending")

	key := r.Text("SELECT target_id FROM audits")
	files, err := blob.Open(r.Settings)
	testenv.Must(t, err)
	defer files.Close()
	object, err := files.Tenant(servetest.Tenant).Get(t.Context(), key)
	testenv.Must(t, err)
	content, err := io.ReadAll(object)
	testenv.Must(t, errors.Join(err, object.Close()))
	r.ExpectParts(string(content), event.MessageID)
	r.ExpectParts(store.Lock(servetest.Tenant+"/"+key), "GOVERNANCE")

	stream, err := r.Management.Queue(t.Context(), "audit.stream")
	testenv.Must(t, err)
	channel := r.Channel()
	testenv.Must(t, channel.Qos(10, 0, false))
	kept, err := channel.Consume("audit.stream", "", false, false, false, false, amqp.Table{"x-stream-offset": "first"})
	testenv.Must(t, err)
	r.ExpectParts(fmt.Sprint(stream.Arguments, string((<-kept).Body)), "x-max-age:30D", event.MessageID)

	// The table's owner starts it again, with hashes and heads that agree with each other.
	r.Exec("SET LOCAL session_replication_role = replica; DELETE FROM audits; UPDATE audit_heads SET length = 0, record_hash = ''")
	testenv.Must(t, audit.Write(t.Context(), r.Pool, audit.Entry{Action: "forged"}))
	r.Serve("audit")
	testenv.Eventually(t, "serve to notice", func() bool { return strings.Contains(log.String(), "does not follow from the heads") })
	if result := verify(); result.Code != exit.Finding || !strings.Contains(result.Stdout, "is not the one that was stored") {
		t.Errorf("%+v", result)
	}
}
