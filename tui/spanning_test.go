package tui

import (
	"net/http"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// twoShops returns the settings of a login that may use both vhosts, and no other.
func twoShops(t *testing.T) (first, second shop, environ []string) {
	first, second = newLocalShop(t, nil), newLocalShop(t, nil)
	login, err := broker.ParseAddress(first.BrokerLogin("monitoring", ".*", ".*"))
	testenv.Must(t, err)
	user, password := login.Login()
	everything := map[string]string{"configure": ".*", "write": ".*", "read": ".*"}
	testenv.Must(t, first.Management.Do(t.Context(), http.MethodPut, broker.Path("permissions", second.Vhost, user), everything, nil))
	return first, second, []string{"RABBITMQ_URL=" + testenv.WithLogin(first.ManagementURL, user, password)}
}

func TestCausesMarkedAcrossQueuesAreRedrivenAsOneActionForEach(t *testing.T) {
	t.Parallel()
	first, second, environ := twoShops(t)
	first.fail(1, 4, "no stock for item %d")
	first.fail(5, 5, "address %d is unknown")
	second.fail(6, 8, "card %d was declined")
	second.fail(9, 10, "no stock for item %d")
	x := openConsole(t, 120, 30, environ).see(first.Vhost, second.Vhost).press("c").see("All causes", "was declined", "is unknown", "10 messages", "!scanning")
	x.press("Space", "Space", "Space").see("9 marked")
	second.fail(11, 11, "card %d was declined")
	x.press("C-r").see("11 messages", "9 marked", "!scanning")
	x.press("r").see("Redrive 9 messages, as one action for each of 2 queues", "Canary +none").confirm()
	x.see(first.Vhost+": Redrive finished: 4 of 4", second.Vhost+": Redrive finished: 5 of 5", "2 messages", "!marked", "!scanning")
	first.wantIDs(work, "order-1", "order-2", "order-3", "order-4")
	second.wantIDs(work, "order-6", "order-7", "order-8", "order-9", "order-10")
	second.wantIDs(dlq, "order-11")
}

func TestAKeySwitchesVhostOrContext(t *testing.T) {
	t.Parallel()
	first, second, environ := twoShops(t)
	third := newLocalShop(t, nil)
	first.fail(1, 1, "no stock for item %d")
	second.fail(1, 2, "no stock for item %d")
	third.fail(1, 3, "no stock for item %d")
	environ = append(environ, "XDG_CONFIG_HOME="+t.TempDir())
	for name, url := range map[string]string{"down": "amqp://me:secret@" + testenv.FreeAddress(t), "live": third.RabbitMQURL} {
		if added := testenv.Run(t, environ, "context", "add", name, url, "--management-url", third.ManagementURL, "--production"); added.Code != 0 {
			t.Fatal(added.Stderr)
		}
	}
	x := openConsole(t, 120, 30, environ).see("3 messages").press("v").see(`all vhosts +3 +you are here`, "context live")
	x.press("j")
	if first.Vhost < second.Vhost {
		x.press("j")
	}
	x.see(`▸ +vhost `+second.Vhost).press("Enter").see("Queues +2 messages", "/"+second.Vhost, "!"+first.Vhost)

	x.press("v").see("you are here").press("G", "k", "Enter").see(`Could not switch to context "down"`, "Queues +3 messages", "!secret", "!PRODUCTION")
	x.press("C").see("Collect 2 messages").confirm().see("2 in custody")
	x.press("v").see("you are here").press("G", "Enter").see("Switch with messages in custody", `\[▸Cancel`).press("Right", "Right", "Enter")
	x.see("PRODUCTION live", `orders.dlq +3 `, "/"+third.Vhost)
}

func TestArrivalsAfterACollectAreOfferedAndTheHeaderSaysSo(t *testing.T) {
	t.Parallel()
	s := newLocalShop(t, amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": int32(3)})
	s.fail(1, 2, "no stock for item %d")
	s.AwaitReady(dlq, 2)
	x := openConsole(t, 80, 24, s.localEnviron(), dlq).see("Press C to collect", "!Press L")
	x.press("?").see("collect the queue", "!protect the queue", "!redrive:", "!restore from", "!force a scan", "!page down").press("?")
	x.press("C").see("Collect 2 messages").confirm().see(`▸ +2 .*no stock.*unknown`, "u restore", `scanned \d`)
	x.press("?").see("redrive:", "restore from", "!collect the queue").press("?")

	s.fail(3, 3, "no stock for item %d")
	x.see("1 new message arrived", "Press C", "1 not scanned", `!scanned \d`)
	x.press("C-r").see("1 new message arrived", "1 not scanned", `!scanned \d`)
	x.press("C").see("Collect 1 message").confirm().see(`▸ +3 `, "!arrived", "3 in custody")
	x.press("1").see("u restore").press("u").see("Restore 3 messages").confirm().see("Restore finished", "!in custody")
	s.wantIDs(dlq, "order-1", "order-2", "order-3")
}

func TestTabCompletesTheQueuesOwnFields(t *testing.T) {
	t.Parallel()
	s := newLocalShop(t, nil)
	odd := letter("odd", "no stock for item 9", `{"ship":{"post code":"X1"},"zoe@example.com":1}`)
	odd.Headers["x-region"] = "eu"
	s.Publish("", dlq, odd)
	s.fail(1, 2, "no stock for item %d")
	x := openConsole(t, 80, 24, s.localEnviron(), dlq).see(`scanned \d`, "3 messages")
	x.press("/").write("body.").see("tab body.email: body.order:", "!zoe").write("sh").press("Tab").write("X1 -header.x-r").see("tab -header.x-region:")
	x.press("Tab").write("us").press("Enter").see(`/ body.ship."post code":X1 -header.x-region:us`, "1 message")
}
