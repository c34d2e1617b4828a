package bench

import (
	"database/sql"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
	_ "modernc.org/sqlite"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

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

// BenchmarkMillionCausesAndFacets times the built binary from its start to its exit, with 1,000,000 collected messages.
// Run it with -benchtime 5x.
func BenchmarkMillionCausesAndFacets(b *testing.B) {
	b.Run("postgres", func(b *testing.B) {
		env := &testenv.Env{Broker: testenv.NewBroker(b), Database: testenv.NewDatabase(b, migrations.Console)}
		timeCausesAndFacets(b, env, env.Environ(), func() {
			env.Exec(fmt.Sprintf(fillCustody, "convert_to(json, 'UTF8')", "sha256(properties || body)", "interval '10 ms'", ""))
			env.Exec("VACUUM ANALYZE")
		})
	})
	b.Run("local", func(b *testing.B) {
		env, path := &testenv.Env{Broker: testenv.NewBroker(b), Database: &testenv.Database{}}, filepath.Join(b.TempDir(), "store.db")
		timeCausesAndFacets(b, env, append(env.Environ(), "DATABASE_URL=sqlite://"+path), func() {
			db, err := sql.Open("sqlite", path+"?_pragma=synchronous(OFF)&_pragma=cache_size(-400000)")
			testenv.Must(b, err)
			_, err = db.Exec(fmt.Sprintf(fillCustody, "CAST(json AS BLOB)", "CAST(printf('%032d', n * 7919 % 1000003) AS BLOB)", "10000", ", undecided"))
			testenv.Must(b, err)
			testenv.Must(b, db.Close())
		})
	})
}

func timeCausesAndFacets(b *testing.B, env *testenv.Env, environ []string, fill func()) {
	took := map[string][]time.Duration{}
	run := func(want string, args ...string) time.Duration {
		start := time.Now()
		if result := testenv.Run(b, environ, args...); result.Code != 0 || !strings.Contains(result.Stdout, want) {
			b.Fatalf("dlqctl %q does not say %q:\n%s%s", args, want, result.Stdout, result.Stderr)
		}
		return time.Since(start)
	}
	env.Declare("orders.dlq", nil)
	env.Publish("", "orders.dlq", broker.Message{ContentType: "application/json", Body: []byte("{}"), Headers: amqp.Table{
		"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "no stock for item 1", "x-region": "eu",
	}})
	run("", "collect", "orders.dlq", "--yes")
	fill()
	large := strings.Fields(testenv.Run(b, environ, "causes", "orders.dlq", "--cached").Stdout)[0]
	for b.Loop() {
		for what, args := range map[string][]string{
			"causes":       {"900000", "causes"},
			"facets-all":   {"EUR", "facets"},
			"facets-large": {"4.1", "facets", "--filter", "cause:" + large},
			"facets-small": {"4.2", "facets", "--filter", "cause:00000003"},
			"start":        {"", "list", "--limit", "1"},
		} {
			before := childrensCPU(b)
			took[what] = append(took[what], run(args[0], slices.Concat(args[1:], []string{"orders.dlq", "--cached"})...))
			took[what+"-cpu"] = append(took[what+"-cpu"], childrensCPU(b)-before)
		}
	}
	for what, times := range took {
		slices.Sort(times)
		b.ReportMetric(times[len(times)/2].Seconds(), what+"-s")
	}
}

// childrensCPU is dlqctl's own, which with the local store is all the work.
func childrensCPU(b *testing.B) time.Duration {
	var usage syscall.Rusage
	testenv.Must(b, syscall.Getrusage(syscall.RUSAGE_CHILDREN, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkFirstScanBesideARelease has the release as its peer, on PostgreSQL. A ratio of 0.9 is a tenth slower.
func BenchmarkFirstScanBesideARelease(b *testing.B) {
	if *release == "" {
		b.Skip("it needs -release, the path of an earlier binary")
	}
	s := site{testenv.New(b), b, broker.Classic}
	of := func(binary string) contender {
		environ := (&testenv.Env{Broker: s.Broker, Database: testenv.NewDatabase(b)}).Environ()
		run := func(args ...string) {
			command := exec.Command(binary, args...)
			command.Env = environ
			if out, err := command.CombinedOutput(); err != nil {
				b.Fatalf("%s: %v\n%s", args, err, out)
			}
		}
		run("migrate", "--console-only")
		return func() float64 {
			return s.withLetters(*messages, kibibyte, func(p pair) float64 { return rate(*messages, func() { run("causes", p.dlq) }) })
		}
	}
	compare(b, of(testenv.Binary(b)), of(*release))
}
