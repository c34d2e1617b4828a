// Package million gives benchmarks a store with 1,000,000 collected messages. Only tests import it.
package million

import (
	"database/sql"
	"database/sql/driver"
	"fmt"
	"path/filepath"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"
	"modernc.org/sqlite"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

// Queue is where the messages were collected from.
const Queue = "orders.dlq"

// fillCustody copies one message that was really collected a million times, each with a body of its own. Nine in ten share a cause,
// and the rest fall into ten small ones. The arguments are what the two stores write differently: a body, its fingerprint and a time.
const fillCustody = `
CREATE TEMP TABLE model AS SELECT m.*, c.properties, c.headers, c.property_text FROM triage_messages m JOIN triage_contents c USING (queue_id, fingerprint);
CREATE TEMP VIEW copies AS
	WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < 1000000)
	SELECT n, CASE WHEN n %% 10 > 0 THEN (SELECT cause FROM model) ELSE '0000000' || (n / 10 %% 10) END AS copy_cause, %[1]s AS body
	FROM (SELECT n, '{"order":' || n || ',"client":{"version":"4.' || CASE WHEN n %% 10 > 0 THEN 1 ELSE 2 END || '"},"ship":{"carrier":"c' || (n %% 7) ||
		'","zone":' || (n %% 13) || '},"items":[{"sku":"s' || (n %% 997) || '","quantity":1}],"currency":"EUR","total":' || (n %% 5000) || '}' AS json FROM numbers) j;
INSERT INTO triage_causes (queue_id, id, origin, pattern, error_type, template)
	SELECT queue_id, '0000000' || (n - 2), origin, pattern, error_type, template FROM triage_causes, (SELECT n FROM copies LIMIT 10) c;
INSERT INTO triage_contents (queue_id, fingerprint, properties, body, headers, property_text, is_json)
	SELECT queue_id, %[2]s, properties, body, headers, property_text, true FROM copies CROSS JOIN model;
INSERT INTO triage_messages (seq, position, failed_at, seen_at, changed_at, queue_id, ordinal, attempts, size, state, cause, shape, released_cause, tenant,
		id, fingerprint, message_id, correlation_id, previous_id, origin, error, exchange, routing_key, origin_basis, traits, caution, possible_duplicate%[4]s)
	SELECT seq + n, position + n, failed_at - n * %[3]s, seen_at, changed_at, queue_id, ordinal, 1 + n %% 5, length(body), state, copy_cause, shape, released_cause,
		'tenant-' || (n %% 20), '' || (1000000000000000 + n), %[2]s, 'order-' || n, '', '', origin, 'no stock for item ' || n, exchange, routing_key,
		origin_basis, traits, caution, possible_duplicate%[4]s
	FROM copies CROSS JOIN model;
UPDATE triage_queues SET in_custody = 1000000`

// The local store checks each message that it reads against its fingerprint, and SQLite has no SHA-256.
func init() {
	sqlite.MustRegisterDeterministicScalarFunction("fingerprint", 2, func(_ *sqlite.FunctionContext, args []driver.Value) (driver.Value, error) {
		properties, _ := args[0].([]byte)
		body, _ := args[1].([]byte)
		sum := broker.Fingerprint(properties, body)
		return sum[:], nil
	})
}

// OnBothStores runs a benchmark with the settings that lead dlqctl to each store.
func OnBothStores(b *testing.B, run func(b *testing.B, environ []string)) {
	b.Run("postgres", func(b *testing.B) {
		env := &testenv.Env{Broker: testenv.NewBroker(b), Database: testenv.NewDatabase(b, migrations.Console)}
		collectOne(b, env)
		env.Exec(fmt.Sprintf(fillCustody, "convert_to(json, 'UTF8')", "sha256(properties || body)", "interval '10 ms'", ""))
		env.Exec("VACUUM ANALYZE")
		env.Exec("CHECKPOINT")
		run(b, env.Environ())
	})
	b.Run("local", func(b *testing.B) {
		path := filepath.Join(b.TempDir(), "store.db")
		env := &testenv.Env{Broker: testenv.NewBroker(b), Database: &testenv.Database{DatabaseURL: "sqlite://" + path}}
		collectOne(b, env)
		db, err := sql.Open("sqlite", path+"?_pragma=cache_size(-400000)")
		testenv.Must(b, err)
		_, err = db.Exec(fmt.Sprintf(fillCustody, "CAST(json AS BLOB)", "fingerprint(properties, body)", "10000", ", undecided"))
		testenv.Must(b, err)
		testenv.Must(b, db.Close())
		run(b, env.Environ())
	})
}

func collectOne(b *testing.B, env *testenv.Env) {
	env.Declare(Queue, nil)
	env.Declare("orders", amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": Queue})
	env.Publish("", Queue, broker.Message{ContentType: "application/json", Body: []byte("{}"), Headers: amqp.Table{
		"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "no stock for item 1", "x-region": "eu",
	}})
	if result := testenv.Run(b, env.Environ(), "collect", Queue, "--yes"); result.Code != 0 {
		b.Fatal(result.Stderr)
	}
}
