package tui

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const million = 1_000_000

// fillCustody copies one message that was really collected, with a body of its own for each copy.
// Nine in ten share a cause; the rest fall into ten small ones.
const fillCustody = `
WITH model AS (SELECT m.*, c.properties, c.headers FROM triage_messages m JOIN triage_contents c USING (queue_id, fingerprint)),
copies AS (
	SELECT n, convert_to(format('{"order":%s,"note":"%s"}', n, repeat('x', 100 + n % 200)), 'UTF8') AS body,
		CASE WHEN n % 10 > 0 THEN (SELECT cause FROM model) ELSE lpad((n / 10 % 10)::text, 8, '0') END AS cause
	FROM generate_series(2, $1::integer) n),
contents AS (
	INSERT INTO triage_contents (queue_id, fingerprint, properties, body, headers, is_json)
	SELECT queue_id, sha256(properties || body), properties, body, headers, true FROM model, copies),
causes AS (
	INSERT INTO triage_causes SELECT queue_id, lpad(n::text, 8, '0'), origin, 'rare failure ' || n FROM model, generate_series(0, 9) n)
INSERT INTO triage_messages (seq, position, failed_at, queue_id, ordinal, attempts, size, state, cause, tenant, id, fingerprint,
	message_id, correlation_id, previous_id, origin, error, exchange, routing_key)
SELECT seq + n, position + n, failed_at - n * interval '10 ms', queue_id, ordinal, 1 + n % 5, length(body), state, copies.cause, 'tenant-' || n % 20,
	left(md5(n::text), length(id)), sha256(properties || body), 'order-' || n, '', '', origin, 'no stock for item ' || n, exchange, routing_key
FROM model, copies`

// BenchmarkMillionCollectedMessages times the built binary from a key to its result on a 200×50 screen.
// Each figure includes starting tmux's client at least twice. Run it with -benchtime 5x.
func BenchmarkMillionCollectedMessages(b *testing.B) {
	s := newShop(b, nil)
	s.fail(1, 1, "no stock for item %d")
	if result := testenv.Run(b, s.Environ(), "collect", dlq, "--yes"); result.Code != 0 {
		b.Fatal(result.Stderr)
	}
	s.Exec(fillCustody, million)
	s.Exec("VACUUM ANALYZE")
	s.Exec("CHECKPOINT")

	x := openConsole(b, 200, 50, s.Environ()).see(`▸.*1,000,000`)
	x.pause = 2 * time.Millisecond
	took := map[string][]time.Duration{}
	timed := func(what, key string, patterns ...string) {
		start := time.Now()
		x.press(key).see(patterns...)
		took[what] = append(took[what], time.Since(start))
	}
	row := func(n int) string { return fmt.Sprintf(`▸.*item %d +collected`, n) }
	for b.Loop() {
		timed("causes", "Enter", `▸ +900,000`)
		timed("page", "m", row(1))
		x.press("/").write("tenant:tenant-7 error:stock").see("error:stock")
		timed("filtered", "Enter", row(7))
		x.press("Escape").see(row(1))
		for n := 2; n <= 21; n++ {
			timed("key", "j", row(n))
		}
		for range 10 {
			timed("page", "PageDown", "!"+row(atoi(b, x.find(`▸.*?item (\d+)`))))
		}
		timed("page", "G", row(million))
		timed("page", "s", "newest first", row(1))
		timed("page", "s", "most tries first", row(million-1))
		timed("page", "s", "largest first", row(million-1))
		timed("page", "Enter", "n next", `"order": 999999`)
		x.press("Escape").see("enter read", output.Counted(million, "message"))
		timed("mark-all", "C-a", "1,000,000 marked")
		timed("key", "Space", "999,999 marked")
		timed("plan", "r", "Redrive 999,999 messages")
		x.press("Escape").see("!Cancel").press("1").see(`▸.*1,000,000`, "QUEUE")
	}
	for what, times := range took {
		slices.Sort(times)
		b.ReportMetric(float64(times[len(times)/2].Milliseconds()), what+"-median-ms")
		b.ReportMetric(float64(times[len(times)-1].Milliseconds()), what+"-worst-ms")
	}
	b.ReportMetric(float64(testenv.PeakMegabytes(b, x.pid())), "peak-MB")
}
