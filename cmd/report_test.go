package cmd_test

import (
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

type listedAction struct {
	triage.Action
	Causes []triage.Return `json:"came_back_causes"`
}

// cameBack returns an action's count, and its counts by error.
func (term terminal) cameBack(id string) (int, map[string]int) {
	term.t.Helper()
	for _, action := range records[listedAction](term.t, term.ok("actions", "--json")) {
		if byError := map[string]int{}; action.ID == id {
			for _, r := range action.Causes {
				byError[r.Error] += r.Count
			}
			return action.CameBack, byError
		}
	}
	term.t.Fatalf("no action %s", id)
	return 0, nil
}

func TestLaterReadsCountWhatCameBackOnce(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		term.Declare("elsewhere.dlq", nil)
		term.Publish("", "a.dlq", failed("a", "timeout", numbered(0, 10)...)...)
		first := term.act(10, "redrive", "a.dlq", "--all").ID
		requireBack := func(id string, count int, byError map[string]int) {
			t.Helper()
			gotCount, got := term.cameBack(id)
			requireEqual(t, "came back", []any{gotCount, got}, []any{count, byError})
		}

		term.list("a", "--force")
		requireBack(first, 0, map[string]int{}) // they only wait for their consumer

		sent := term.drain("a")
		stranger := sent[9].Clone()
		stranger.Headers[broker.HeaderPrevious] = "0123456789abcdef"
		term.Publish("", "a.dlq", failed("a", "timeout", sent[0], sent[1], sent[1], stranger)...)
		term.Publish("", "a.dlq", failed("a", "no such account", sent[2])...)
		for range 2 {
			term.list("a.dlq")
			requireBack(first, 3, map[string]int{"timeout": 2, "no such account": 1})
		}
		term.Publish("", "elsewhere.dlq", failed("a", "timeout", sent[3])...)
		term.act(1, "collect", "elsewhere.dlq")
		term.exits(0, saying("redrive "+first+": 4 of 10 came back", "1 in elsewhere.dlq"), "actions")

		second := term.act(1, "redrive", "a.dlq", "--filter", "error:account").ID
		term.Publish("", "a.dlq", failed("a", "no such account", term.drain("a")...)...)
		term.list("a.dlq")
		requireBack(second, 1, map[string]int{"no such account": 1})
		requireBack(first, 4, map[string]int{"timeout": 3, "no such account": 1})

		parked := term.act(1, "park", "a.dlq", "--filter", "error:account").ID
		term.list("a.parking")
		requireBack(parked, 0, map[string]int{})
		term.ok("prune", "--older-than", "0s", "--yes")
		count, _ := term.cameBack(first)
		requireEqual(t, "after a prune", count, 4)
	})
}

func TestScanDoesNotCountAgainWhatTheCanaryCounted(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.Publish("", "a.dlq", failed("a", "first death", numbered(0, 8)...)...)
	term.consume("a", reject)
	action := term.stops(3, saying("the canary failed"), "redrive", "a.dlq", "--all", "--canary", "3")
	term.AwaitReady("a.dlq", 8)
	term.list("a.dlq")
	count, _ := term.cameBack(action.ID)
	requireEqual(t, "after the canary", count, 3)

	term.act(8, "resume", action.ID, "--canary", "0")
	term.AwaitReady("a.dlq", 8)
	viewer := term.with("DATABASE_URL=" + term.DatabaseLogin("dlqctl_viewer"))
	viewer.list("a.dlq")
	count, _ = viewer.cameBack(action.ID)
	requireEqual(t, "after the rest", count, 8)
	viewer.exits(1, saying("may not make a report"), "report")
}

//test3:omit it does not depend on the broker's version
func TestReportTellsTheIncident(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		requireText(t, term.ok("report").Stdout, "No dead letter waits, and none is in custody.", "No action was taken")
		term.family("a", nil)
		term.Declare("held.dlq", nil)
		term.Declare("limited.dlq", amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 3})
		timeouts := failed("a", "carrier timed out", numbered(0, 12)...)
		for i := range timeouts {
			timeouts[i].Headers["carrier"] = "dhl"
		}
		term.Publish("", "a.dlq", timeouts...)
		const hostile = "mail to ann@example.com `x` failed <img src=x> [y](http://evil.test) @channel <!here> \x1b[2J"
		term.Publish("", "a.dlq", failed("a", hostile, numbered(12, 15)...)...)
		term.Publish("", "held.dlq", numbered(0, 2)...)
		term.Publish("", "limited.dlq", numbered(0, 4)...)
		cause := records[triage.Cause](t, term.ok("causes", "a.dlq", "--json"))[0].ID
		term.act(12, "annotate", "a.dlq", "--filter", "cause:"+cause, "--note", "ask bob@example.com\n# now", "--operator", "ana")
		redrive := term.act(12, "redrive", "a.dlq", "--filter", "cause:"+cause, "--reason", "the carrier is up", "--operator", "ben")
		term.Publish("", "a.dlq", failed("a", "label refused", term.drain("a")[:2]...)...)
		term.act(2, "collect", "held.dlq")

		path := filepath.Join(t.TempDir(), "incident.md")
		requireEqual(t, "standard output", term.ok("report", "--output", path).Stdout, "")
		written, err := os.ReadFile(path)
		testenv.Must(t, err)
		report := string(written)
		requireText(t, report, "`a.dlq`: 5 messages on the broker", "`held.dlq`: **2 messages in custody**", "dlqctl restore held.dlq",
			"`limited.dlq`: 4 messages on the broker", "Not read now: `it has a delivery limit of 3",
			"**12** died, 0 left: `carrier timed out`", "**2** died, 2 left: `label refused`", "First failure 20", "when scans first saw them",
			"`header.carrier` is `dhl` in 100% of them", "`ana` on cause `"+cause+"`: `ask ",
			"`ben`: redrive `"+redrive.ID+"` on `a.dlq`", "Why: `the carrier is up`", "12 of 12 redriven. **2 of 12 came back**", "2 in `a.dlq`")
		requireNoText(t, report, "ann@", "bob@", "@channel", "<!here", "\x1b", "\n# now")
		requireText(t, report, "<img")
		requireNoText(t, regexp.MustCompile("`[^`\n]+`").ReplaceAllString(report, ""), "`", "<", "[", "evil")
		sum := sha256.Sum256(written)
		requireText(t, string(term.audited("report")[0].Changes), hex.EncodeToString(sum[:]))
		term.exits(1, saying("already exists"), "report", "--output", path)
		term.exits(2, saying("--since"), "report", "--since", "yesterday")

		testenv.Eventually(t, "the redrive to be too old", func() bool {
			report = record[triage.Report](t, term.ok("report", "--since", "1s", "--cached", "--json")).Markdown
			return regexp.MustCompile("No action was taken").MatchString(report)
		})
		requireText(t, report, "label refused", "in custody")
		requireNoText(t, report, "carrier timed out")
	})
}
