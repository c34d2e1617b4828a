package cmd_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

func TestDiscardCanBeUndone(t *testing.T) {
	term := newTerminal(t)
	term.family("a", term.scannable("quorum"))
	term.kill("a", numbered(0, 3)...)
	dead := term.drain("a.dlq")
	term.Publish("", "a.dlq", dead...)
	ids := idsOf(term.list("a.dlq"))

	term.act(1, "discard", "a.dlq", ids[0])
	requireEqual(t, "in the broker", term.Ready("a.dlq"), 2)
	requireEqual(t, "listed", idsOf(term.list("a.dlq")), ids[1:])
	term.act(1, "restore", "a.dlq", ids[0])
	requireEqual(t, "listed again, at the tail", idsOf(term.list("a.dlq")), []string{ids[1], ids[2], ids[0]})
	requireEqual(t, "the queue, death records and all", term.drain("a.dlq"), []broker.Message{dead[1], dead[2], dead[0]})
}

func TestCollectedMessagesOutliveTheirQueue(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 5)...)
	ids := idsOf(term.list("a.dlq"))
	term.act(5, "collect", "a.dlq")
	_, err := term.Channel().QueueDelete("a.dlq", false, false, false)
	testenv.Must(t, err)

	requireEqual(t, "listed", idsOf(term.list("a.dlq")), ids)
	requireEqual(t, "in custody", record[triage.Queue](t, term.ok("queues", "--json")).InCustody, 5)
	term.exits(0, saying("also in custody for cluster", "--cluster"), "queues", "--cluster", "renamed")
	term.exits(1, saying(`queue "a.dlq" is not in vhost`), "restore", "a.dlq", "--all", "--yes")
	term.act(5, "redrive", "a.dlq", "--all")
	term.requireHolds("a", numbered(0, 5))
}

//test3:omit it does not depend on the broker's version
func TestPruneRemovesOnlyWhatNoLongerWaits(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	// The last two are twins, which share their stored content.
	term.Publish("", "a.dlq", failed("a", "x", slices.Concat(numbered(0, 5), numbered(4, 5))...)...)
	ids := idsOf(term.list("a.dlq"))
	term.Reject("a.dlq", 1)
	term.act(1, "redrive", "a.dlq", ids[1])
	term.act(2, "discard", "a.dlq", ids[2], ids[4])
	term.act(2, "collect", "a.dlq")
	term.kill("a", numbered(9, 10)...) // the rejected one is the redriven message, and 9 stays in the work queue
	waiting := idsOf(term.list("a.dlq"))
	term.Drain("a")

	term.act(0, "prune", "--older-than", "90d")
	term.Exec("UPDATE triage_messages SET changed_at = changed_at - interval '91 days'")
	term.exits(2, saying("--yes"), "prune", "--older-than", "90d")
	term.act(4, "prune", "--older-than", "90d")

	requireEqual(t, "left", idsOf(term.list("a.dlq", "--filter", "state:any")), waiting)
	requireEqual(t, "stored copies", term.Count("SELECT count(*) FROM triage_contents"), 3)
	requireEqual(t, "audit entries", len(term.audited("prune")), 2)
	term.act(3, "redrive", "a.dlq", "--all")
	term.requireHolds("a", slices.Concat(numbered(3, 5), numbered(1, 2)))
}

func TestImportTakesAWholeFileOrNothing(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.Declare("copy.dlq", nil)
	term.kill("a", numbered(0, 3)...)
	file := filepath.Join(t.TempDir(), "a.jsonl")
	term.act(3, "export", "a.dlq", "--all", "--output", file)
	term.exits(1, saying("already exists"), "export", "a.dlq", "--all", "--output", file)
	info, err := os.Stat(file)
	testenv.Must(t, err)
	requireEqual(t, "permissions", info.Mode().Perm(), 0o600)

	whole, err := os.ReadFile(file)
	testenv.Must(t, err)
	cut := filepath.Join(t.TempDir(), "cut.jsonl")
	testenv.Must(t, os.WriteFile(cut, whole[:len(whole)-40], 0o600))
	term.exits(1, saying("cut.jsonl", "line 3"), "import", "copy.dlq", cut, "--yes")
	term.exits(1, saying("is live", "--force"), "import", "a", file, "--yes")
	requireEqual(t, "imported so far", term.Ready("copy.dlq")+term.Ready("a"), 0)

	term.act(3, "import", "copy.dlq", file)
	original, imported := term.list("a.dlq")[0], term.list("copy.dlq")[0]
	requireEqual(t, "its cause", imported.Cause, original.Cause)
	requireText(t, term.ok("import", "copy.dlq", file, "--dry-run").Stdout, "imported into copy.dlq before")
	requireEqual(t, "the messages", term.drain("copy.dlq"), term.drain("a.dlq"))
}

// editorThat returns a setting for an editor that runs one sed command.
func editorThat(script string) string { return "EDITOR=sed -i '" + script + "'" }

func TestEditSendsTheCorrectionAndKeepsTheOriginal(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	const body = `{"message_id":"m1","tenant_id":"acme","z":1,"currency":"USX"}`
	term.kill("a", text(body))
	id := term.list("a.dlq")[0].ID

	for script, reason := range map[string]string{"s/m1/m2/": "must keep the message id", "s/}//": "no longer JSON", "s/absent//": "unchanged"} {
		term.with(editorThat(script)).exits(1, saying(reason), "edit", id, "--yes")
	}
	term.with("EDITOR=false").exits(1, saying("the editor failed"), "edit", id, "--yes")
	requireEqual(t, "untouched", term.Ready("a.dlq"), 1)

	term.with(editorThat("s/USX/USD/")).exits(0, saying(`-  "currency": "USX"`, `+  "currency": "USD"`), "edit", id, "--yes")
	term.requireHolds("a", []broker.Message{text(strings.Replace(body, "USX", "USD", 1))})
	requireEqual(t, "the original", term.ok("show", id, "--body").Stdout, body)
	requireText(t, term.ok("show", id).Stdout, "edited and redriven to a")
}

//test3:omit it does not depend on the broker's version
func TestJQRewritesEveryMessageOrNone(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	untouched := text(`{ "id": 1, "currency": "USD" }`)
	term.kill("a", text(`{"id":12345678901234567890123,"rate":6.500,"currency":"usd"}`), untouched, text("not JSON"))

	term.exits(2, saying("--jq"), "redrive", "a.dlq", "--all", "--jq", ".[", "--yes")
	for program, reason := range map[string]string{
		`.currency = "USD"`: "is not JSON", ".currency": "whole body", "empty": "exactly one", "., .": "exactly one", ".id + {}": "failed",
	} {
		term.exits(1, saying(reason), "redrive", "a.dlq", "--all", "--jq", program, "--yes")
	}
	requireEqual(t, "untouched", fmt.Sprint(term.Ready("a.dlq"), term.Ready("a")), "3 0")

	term.act(2, "redrive", "a.dlq", "--filter", "body:currency", "--jq", ".currency |= ascii_upcase")
	term.requireHolds("a", []broker.Message{text(`{"id":12345678901234567890123,"rate":6.500,"currency":"USD"}`), untouched})
}
