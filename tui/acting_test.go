package tui

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestRefreshBetweenMarkingAndConfirmingMovesNoMark(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 5, "no stock for item %d")
	x := s.open(80, 24).press("Enter").see("1 of 5").press("j", "Space", "j", "Space").see("2 marked")

	// Every row moves up by one, and others arrive.
	s.AwaitReady(dlq, 5)
	s.Reject(dlq, 1)
	s.fail(6, 8, "no stock for item %d")
	x.see("The broker now holds 7").press("C-r").see("7 messages", `●.*item 2 `, `●.*item 4 `, "2 marked", "!item 1 ")
	x.press("r").see("Redrive 2 messages").confirm().see("Redrive finished: 2 of 2", "5 messages", "!marked", `scanned \d`)
	s.wantIDs(work, "order-2", "order-4")

	x.press("C-a").see("5 marked")
	s.fail(9, 9, "no stock for item %d")
	x.press("C-r").see("6 messages", "5 marked").press("r").see("Redrive 5 messages")
	s.fail(10, 10, "no stock for item %d")
	x.confirm().see("Redrive finished: 5 of 5", "2 messages", `scanned \d`)
	s.wantIDs(work, "order-3", "order-5", "order-6", "order-7", "order-8")
	s.wantIDs(dlq, "order-9", "order-10")
}

func TestMarkedCausesAreParkedTogether(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 3, "no stock for item %d")
	s.fail(4, 5, "card %d was declined")
	s.fail(6, 6, "address %d is unknown")
	x := s.open(80, 24).see("6 messages").press("Space", "Space", "Space").see("6 marked").press("g", "Space").see("3 marked")
	x.press("p").see("Park 3 messages", "will be created")
	lot := x.find(`→ 3 to (\S+)`)
	x.confirm().see("Park finished: 3 of 3")
	s.wantIDs(lot, "order-4", "order-5", "order-6")
}

func TestEnterAloneAndStrayKeysMoveNothing(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 3, "no stock for item %d")
	x := s.open(80, 24).press("d", "d", "C-d", "r").see("Redrive 3 messages")
	x.press("Enter", "Enter").see("!Cancel").press("D").see("Discard 3 messages", "Type the count")
	x.press("Enter").write("4").confirm().see("Type 3 to go on")
	x.press("Escape").see("!Cancel").press("q").seeExit(0)
	s.wantIDs(dlq, "order-1", "order-2", "order-3")
	if actions := s.Count("SELECT count(*) FROM triage_actions"); actions != 0 {
		t.Fatalf("%d actions were started", actions)
	}
}

func TestActionIsStoppedResumedAndLeftResumableByQuitting(t *testing.T) {
	t.Parallel()
	const total = 1001
	s := newShop(t, nil)
	s.fail(1, total, "no stock for item %d")
	x := s.open(80, 24).press("r").see("Redrive 1,001 messages", "no consumer", "Type the count")
	x.press("Tab", "Tab").write("5").press("Enter").write("1001").confirm()
	x.see(`redrive .* of 1,001 done`).press("Enter").see("enter read")
	x.press("2").see(`▸ +running`, `\d/s · \d+ min left`).press("s").see(`▸ +stopped`, "r resume")
	s.AwaitReady(work, atoi(t, x.find(`stopped +redrive +orders.dlq +(\d+) of`)))

	x.press("r").see("Resume the redrive").confirm().see(`▸ +running`)
	x.press("q").see("Quit while an action is running", `\[▸Cancel`).press("Enter").see("!Cancel", `▸ +running`)
	x.press("C-c").see("Quit while").press("Right", "Enter").seeExit(0)
	id := x.find(`dlqctl resume (\w+)`)

	x = openConsole(t, 80, 24, s.Environ()).see(dlq).press("2").see(`▸ +stopped`, id)
	x.press("r").see("Resume the redrive").press("Tab", "Tab").write("0").confirm().see("Redrive finished: 1,001 of 1,001")
	want := make([]string, total)
	for i := range want {
		want[i] = fmt.Sprintf("order-%d", i+1)
	}
	s.wantIDs(work, want...)
}

func atoi(t testing.TB, text string) (n int) {
	t.Helper()
	_, err := fmt.Sscan(text, &n)
	testenv.Must(t, err)
	return n
}

func TestRefusedQueueIsCollectedThenDiscardedAndRestored(t *testing.T) {
	t.Parallel()
	s := newShop(t, amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": int32(3)})
	s.fail(1, 2, "no stock for item %d")
	s.AwaitReady(dlq, 2)
	x := openConsole(t, 80, 24, s.Environ(), dlq).see("was not scanned", "delivery limit of 3", "Press C")
	x.press("C").see("Collect 2 messages").confirm().see("Collect finished", `▸ +2 .*no stock`)
	s.AwaitReady(dlq, 0)

	x.press("D").see("Discard 2 messages").write("duplicates").press("Enter").write("2").confirm().see("Discard finished", "Nothing here waits")
	x.press("/").write("state:discarded").press("Enter").see(`▸ +2 `)
	x.press("u").see("Restore 2 messages").confirm().see("Restore finished: 2 of 2")
	s.wantIDs(dlq, "order-1", "order-2")
	s.wantAudited("discard", "duplicates")
}

func TestAMessageShowsItsLinksAndItsHeadersCanBeEdited(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	dead := letter("order 1", "bad version", `{}`)
	dead.Headers["version"] = "v1"
	s.Publish("", dlq, dead)
	environ := append(s.Environ(), "EDITOR=sed -i s/v1/v2/", "DLQCTL_LINKS=logs=https://logs.example/?q={message_id}")
	x := openConsole(t, 80, 30, environ, dlq).see(`scanned \d`, "▸").press("Enter").see("1 of 1")
	x.press("Enter").see(`https://logs.example/\?q=order%201`).seeWholeFrame()
	x.press("e").see("is unchanged").press("Right", "Enter").see("-version: v1", `\+version: v2`).confirm().see("Edit finished: 1 of 1")
	s.AwaitReady(work, 1)
	if got := s.Drain(work)[0]; got.Headers["version"] != "v2" || string(got.Body) != "{}" {
		t.Fatalf("%s arrived with %v", got.Body, got.Headers)
	}
}

func TestEditGoesThroughTheEditorAndShowsItsDiff(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.Publish("", dlq, letter("order-1", "bad currency", `{"currency":"EURO"}`))
	editor := filepath.Join(t.TempDir(), "editor")
	script := `printf 'was %s, now? ' "$(tr -d ' \n' <"$1")"; read -r body; [ "$body" != fail ] && printf '%s\n' "$body" >"$1"`
	testenv.Must(t, os.WriteFile(editor, []byte(script), 0o600))
	x := openConsole(t, 80, 24, append(s.Environ(), "EDITOR=sh "+editor), dlq).see(`scanned \d`, "▸").press("Enter").see("1 of 1")

	x.press("e").see(`EURO"}, now\? *\n\s*\z`).write("fail").press("Enter").see("The editor failed").seeWholeFrame()
	x.press("e").see(`EURO"}, now\? *\n\s*\z`).write(`{"currency":"EU"}`).press("Enter").see(`\+ +"currency": "EU"`)
	x.press("Enter", "Right", "Enter").see(`"EU"}, now\? *\n\s*\z`).write(`{"currency":"EUR"}`).press("Enter")
	x.see(`- +"currency": "EURO"`, `\+ +"currency": "EUR"`).confirm().see("Edit finished: 1 of 1")

	s.AwaitReady(work, 1)
	if got := s.Drain(work)[0]; string(got.Body) != `{"currency":"EUR"}` || got.MessageId != "order-1" {
		t.Fatalf("%s arrived as %s", got.MessageId, got.Body)
	}
	if drafts, _ := filepath.Glob(filepath.Join(x.dir, "dlqctl-*")); len(drafts) > 0 {
		t.Fatalf("the editor's files were left behind: %q", drafts)
	}
}

func TestMessageWithoutOriginAsksWhereTo(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.Declare("strays", nil)
	s.Publish("", "strays", broker.Message{MessageId: "stray", Body: []byte(`{"n":1}`)})
	x := openConsole(t, 80, 24, s.Environ(), "strays").see(`scanned \d`, "▸")
	x.press("r").see("Name a queue").press("Enter").see("▸ Send to").write("order").see("did you mean")
	x.write("s").see("Redrive 1 message from strays to orders")
	x.press("Tab", "Enter", "Tab", "Tab").see("▸ Rewrite with jq").write(".n += 1").see(`\+ +"n": 2`).confirm().see("Redrive finished")
	s.AwaitReady(work, 1)
	if body := string(s.Drain(work)[0].Body); body != `{"n":2}` {
		t.Fatalf("%s arrived", body)
	}
}

func TestRevealExportImportAndPruneAreAudited(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 1, "no stock for item %d")
	x := s.open(100, 40).press("Enter").see("1 of 1").press("Enter").see(`"email"`, "!buyer@example.com")
	x.press("v").write("to call them").confirm().see("buyer@example.com", "personal data is revealed")
	x.press("v").see(`"email"`, "!buyer@example.com")
	s.wantAudited("reveal", "to call them")

	x.press("x").see("Export 1 message").write("for the vendor").press("Tab", "C-u").write("~/out.jsonl").see(`Export 1 message[^│]*(│\s*│ )*.*/out.jsonl`, "!Planning")
	x.confirm().see("Export finished")
	exported, err := os.ReadFile(filepath.Join(x.dir, "out.jsonl"))
	if err != nil || !strings.Contains(string(exported), "order-1") {
		t.Fatalf("exported %q, %v", exported, err)
	}
	s.wantAudited("export", "for the vendor")

	x.press("r").see("Redrive 1 message").confirm().see("Redrive finished", "sent on from orders.dlq")
	x.press("1").see("No dead letters").press("P").see("nothing to prune").write("tidy").press("Tab", "C-u").write("0s").see("Prune 1 message")
	x.press("Enter").write("1").confirm().see("Prune finished")
	s.wantAudited("prune", "tidy")

	x.press("z", "I").write("once more").press("Tab").write("out.jsonl").see("Import 1 message").confirm().see("Import finished")
	s.wantAudited("import", "once more")
	s.wantIDs(dlq, "order-1")
}
