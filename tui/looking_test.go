package tui

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestNewcomerGetsFromTheQueuesToAnAuditedRedrive(t *testing.T) {
	t.Parallel()
	for _, size := range [][2]int{{80, 24}, {200, 50}} {
		t.Run(fmt.Sprintf("%dx%d", size[0], size[1]), func(t *testing.T) {
			t.Parallel()
			s := newShop(t, nil)
			s.Declare("refunds.dlq", nil)
			s.fail(1, 3, "card %d was declined")
			s.fail(4, 43, "no stock for item %d")
			consumed := s.consume()

			x := openConsole(t, size[0], size[1], s.Environ())
			x.see(`▸ +orders.dlq +43 `, "with 1 consumer", "1 empty queue", "!refunds").seeWholeFrame()
			x.press("Enter").see(`scanned \d`, `▸ +40 .*no stock for item`, ` 3 .*was declined`, "orders has 1 consumer and 0 waiting").seeWholeFrame()
			x.press("Enter").see("40 messages", "1 of 40", "no stock for item 4").seeWholeFrame()
			x.press("C-[").see("Causes").press("Enter").see("1 of 40")
			x.press("Enter").see(`Error .*\n.*no stock for item 4 `, `"order": 4`, "waiting in orders.dlq", "!buyer@example.com").seeWholeFrame()
			x.press("C-[", "C-[").see("Causes")

			x.press("a").see("Annotate").write("restocked, q D").press("Tab", "Right", "Right", "Enter")
			x.see("oncall: restocked, q D", `▸ +40 .*retry`)

			x.press("r").see("Redrive 40 messages from orders.dlq to orders", "1 consumer and 0 waiting").seeWholeFrame()
			x.write("stock is back").press("Tab").write("2").confirm().see("canary")
			x.see("Canary passed. 40 sent", `▸ +3 .*was declined`, "3 messages", "!no stock")
			testenv.Eventually(t, "40 orders to be consumed", func() bool { return len(consumed) == 40 })

			x.press("2").see(`▸ +finished +redrive +orders.dlq +40 of 40`, `finished +annotate`).seeWholeFrame()
			x.press("Enter").see(`redrive.finished`, "!annotate")
			x.press("3").see(`oncall +redrive.finished +orders.dlq .*stock is`, `oncall +annotate +orders.dlq .*restocked`).seeWholeFrame()
			x.press("V").see(fmt.Sprintf("intact .*: %d records verified", s.Count("SELECT count(*) FROM audits")))
			s.wantAudited("redrive", "stock is back")
			s.wantAudited("redrive.finished", "stock is back")
			s.wantAudited("annotate", "restocked, q D")

			x.press("1").see(`▸ +orders.dlq +3 .*was declined`).press("q").seeExit(0)
			s.wantIDs(dlq, "order-1", "order-2", "order-3")
		})
	}
}

func TestResizeKeepsTheCursorAndTheFrame(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 60, "no stock for item %d")
	x := s.open(200, 50).press("Enter").see("1 of 60").press("-N", "39", "j").see("40 of 60", `"order": 40`)
	x.resize(80, 24).see(`▸.*item 40 `, `!"order"`).seeWholeFrame()
	x.press("r").see("Redrive 1 message").resize(60, 16).see("Redrive 1 message", "Cancel").seeWholeFrame()
	x.resize(30, 5).see("needs 60×16").resize(140, 30).see("Redrive 1 message").seeWholeFrame()
	x.press("Escape").see(`▸.*item 40 `, `"order": 40`, "!Cancel").seeWholeFrame()
}

func TestLongListPagesBothWaysAndSorts(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 600, "no stock for item %d")
	x := s.open(80, 24).press("Enter").see(" 1 of 600")
	// The order's number is its place, so the two must agree wherever the window has slid to.
	at := func(place int) { x.see(fmt.Sprintf(`▸.*item %d `, place), fmt.Sprintf(" %d of 600", place)) }
	for place := 21; place <= 301; place += 20 {
		x.press("-N", "20", "j")
		at(place)
	}
	x.press("C-r", "G")
	at(600)
	for place := 580; place >= 300; place -= 20 {
		x.press("-N", "20", "k")
		at(place)
	}
	x.press("g")
	at(1)
	x.press("S").see("last in the queue first", `▸.*item 600 `)
	x.press("s", "s", "s", "S").see("smallest first", `▸.*item 1 `)
}

func TestFilterCompletesKeysAndPointsAtMistakes(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 5, "no stock for item %d")
	s.fail(6, 7, "card %d was declined")
	x := s.open(80, 24)
	x.press("/").write("age<1h eror:card").press("Enter").see(`(?m)^ / age<1h eror:card\n {10}\^ .*eror`, "7 messages")
	x.press("C-u").write("err").see("tab error:").press("Tab").write("card").press("Enter")
	x.see("─ / error:card ─", "2 messages", "!no stock")
	x.press("/").write("size>9999").press("Enter").see("No message matches the filter")
	x.press("Escape").see("7 messages")
}

func TestSearchingTheQueuesStartsAtTheFullestMatch(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 3, "no stock for item %d")
	for queue, n := range map[string]int{"refunds.dlq": 2, "refunds.parking": 1} {
		s.Declare(queue, nil)
		s.Publish("", queue, slices.Repeat([]broker.Message{letter("1", "boom", "{}")}, n)...)
	}
	x := openConsole(t, 80, 24, s.Environ()).see(`▸ +orders.dlq`, "refunds.parking").press("G").see(`▸ +refunds.parking`)
	x.press("/").write("ref").press("Enter").see(`▸ +refunds.dlq`, "!orders.dlq")
}

func TestHostileTextStaysTextAndKeepsTheFrame(t *testing.T) {
	t.Parallel()
	const attack = "\x1b[2J\x1b]0;owned\x07\x1b]52;c;b3duZWQ=\x07\x9b31m\u202e\r"
	wide := strings.Repeat("注文失败🙂", 30)
	s := newShop(t, nil)
	message := letter("id"+attack, "boom"+attack+wide, "start"+attack+"\n"+wide+"\nend")
	message.ContentType, message.Headers["h"+attack] = "text/plain", wide+attack
	message.Body = []byte(strings.ToValidUTF8(string(message.Body), ""))
	s.Publish("", dlq, message)

	for _, size := range [][2]int{{81, 24}, {200, 50}} {
		x := s.open(size[0], size[1]).see(`boom\\x1b`).seeWholeFrame()
		x.press("Enter").see("1 of 1", "注文").seeWholeFrame()
		x.press("Enter").see("Envelope", `boom\\x1b\[2J`).seeWholeFrame()
		x.press("Tab", "Tab").see(`start\\x1b\[2J\\x1b\]0;owned\\x07`, `\\u202e`).seeWholeFrame()
		x.press("G").seeWholeFrame().press("r").see("Redrive 1 message").seeWholeFrame().press("Escape").see("!Cancel")
		if title, buffers := x.state("#{pane_title}"), x.do("list-buffers"); title == "owned" || buffers != "" {
			t.Fatalf("the message set the title to %q and the clipboard to %q", title, buffers)
		}
		x.press("y")
		testenv.Eventually(t, "the clipboard", func() bool { return x.do("list-buffers") != "" })
		if copied := x.do("show-buffer"); !strings.Contains(copied, wide) || strings.Contains(copied, "\x1b") {
			t.Fatalf("copied %q", copied)
		}
		x.press("q").seeExit(0)
	}
}

func TestReadOnlyConsoleHasNoActingKeys(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 3, "no stock for item %d")
	x := s.open(200, 50, "--read-only").see("read-only", "!redrive", "!discard")
	x.press("r", "a", "p", "D", "u", "x", "C", "I", "Space", "C-a", "Enter").see("1 of 3", "!Cancel", "!marked")
	x.press("e", "Enter").see("Envelope", "n next").press("v", "?").see("next message", "!redrive", "!reveal", "!discard", "!annotate", "!export")
	x.press("q").seeExit(0)
	s.wantIDs(dlq, "order-1", "order-2", "order-3")
	if entries := s.Count("SELECT count(*) FROM audits"); entries != 0 {
		t.Fatalf("%d audit entries", entries)
	}
}

func TestNoColorDrawsNoColourAndStillShowsTheCursor(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 3, "no stock for item %d")
	colour := regexp.MustCompile(`\x1b\[(\d+;)*([349][0-8]|10[0-7])[;m]`)
	for _, setting := range []string{"NO_COLOR=1", "NO_COLOR="} {
		x := openConsole(t, 80, 24, append(s.Environ(), setting), dlq).see(`scanned \d`, `▸ +3 `)
		if coloured := colour.MatchString(x.do("capture-pane", "-p", "-e")); coloured != (setting == "NO_COLOR=") {
			t.Fatalf("with %s, coloured is %v", setting, coloured)
		}
		x.press("q").seeExit(0)
	}
}

func TestEmptyScreensSayWhatToDoNext(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	x := openConsole(t, 80, 24, s.Environ()).see("No dead letters", "Press z")
	x.press("2").see("Nobody has acted", "Press 1").press("3").see("No entries yet", "Press 1")
	x.press("1", "o").write("order.dlq").press("Enter").see(`"orders.dlq"\?`, "esc for the queues")
	x.press("Escape").see("No dead letters").press("z", "Enter").see("Nothing here waits", "Press esc")
}
