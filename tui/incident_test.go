package tui

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

var screensDir = flag.String("screens", "", "a folder for the incident's screens, which scripts/screenshot can draw")

// incident is two vhosts of a broker that dlqctl has never seen, with quorum queues as the broker makes them by default.
type incident struct {
	t            *testing.T
	shop, mobile *testenv.Broker
	url          string
	handled      atomic.Int64
}

const (
	timeouts, duplicates, unpriced = 8800, 1000, 200
	errorless, protobufs           = 120, 30
)

func springFailure(n int, root string) broker.Message {
	return broker.Message{
		MessageId: fmt.Sprintf("order-%d", n), ContentType: "application/json", DeliveryMode: amqp.Persistent,
		Timestamp: time.Now().Add(-3*time.Hour + time.Duration(n)*300*time.Millisecond),
		Body: fmt.Appendf(nil, `{"order":%d,"sku":"SKU-%d","gateway":%q,"email":"buyer%[1]d@example.com"}`,
			n, n%40, map[bool]string{true: "paylink", false: "cardco"}[strings.Contains(root, "Timeout")]),
		Headers: amqp.Table{
			"x-exception-message": root[strings.Index(root, ": ")+2:], "x-original-exchange": "", "x-original-routingKey": work,
			"x-exception-stacktrace": "org.springframework.amqp.rabbit.support.ListenerExecutionFailedException: Listener method threw exception\n" +
				"\tat org.springframework.amqp.rabbit.listener.Container.invoke(Container.java:1)\nCaused by: " + root + "\n\tat com.shop.Orders.handle(Orders.java:42)\n",
		},
	}
}

func stageIncident(t *testing.T) *incident {
	suffix := fmt.Sprintf("-%03x", time.Now().UnixMicro()%0x1000)
	in := &incident{t: t, shop: testenv.NewNamedBroker(t, "shop"+suffix), mobile: testenv.NewNamedBroker(t, "apps"+suffix)}
	for queue, b := range map[string]*testenv.Broker{work: in.shop, "push": in.mobile, "usage": in.mobile} {
		b.Declare(queue+".dlq", amqp.Table{"x-queue-type": "quorum"})
		b.Declare(queue, amqp.Table{"x-queue-type": "quorum", "x-dead-letter-exchange": "", "x-dead-letter-routing-key": queue + ".dlq"})
		if b.MajorVersion() < 4 { // which made this the default
			b.SetPolicy("policies", "dlq", broker.Definition{"delivery-limit": 20})
		}
	}
	var orders, pushes, usage []broker.Message
	for n := range timeouts + duplicates + unpriced {
		root := "java.net.SocketTimeoutException: Read timed out"
		if n%50 == 0 {
			root = fmt.Sprintf("com.shop.pricing.PriceMissingException: no price for order %d", n)
		} else if n%10 == 1 {
			root = fmt.Sprintf("org.postgresql.util.PSQLException: duplicate key value violates unique constraint \"orders_pkey\" for id %d", n)
		}
		orders = append(orders, springFailure(n, root))
	}
	for n := range errorless {
		pushes = append(pushes, broker.Message{ContentType: "application/json", Headers: amqp.Table{"x-region": []string{"eu", "us", "ap"}[n%3]},
			Body: fmt.Appendf(nil, `{"device":"d-%d","client":{"os":%q,"version":"4.2.0"}}`, n, []string{"ios", "android", "web"}[n/3%3])})
	}
	for n := range protobufs {
		body := protowire.AppendString(protowire.AppendTag(nil, 1, protowire.BytesType), fmt.Sprintf("meter-%d", n))
		body = protowire.AppendVarint(protowire.AppendTag(body, 2, protowire.VarintType), uint64(1500+n))
		usage = append(usage, broker.Message{ContentType: "application/x-protobuf", Body: body})
	}
	in.shop.Publish("", dlq, orders...)
	for queue, messages := range map[string][]broker.Message{"push": pushes, "usage": usage} {
		in.mobile.Publish("", queue, messages...)
		in.mobile.Reject(queue, len(messages))
		in.mobile.AwaitReady(queue+".dlq", len(messages))
	}
	in.serveOrders()

	login, err := broker.ParseAddress(in.shop.BrokerLogin("monitoring,policymaker", ".*", ".*"))
	testenv.Must(t, err)
	user, password := login.Login()
	everything := map[string]string{"configure": ".*", "write": ".*", "read": ".*"}
	testenv.Must(t, in.shop.Management.Do(t.Context(), http.MethodPut, broker.Path("permissions", in.mobile.Vhost, user), everything, nil))
	in.url = testenv.WithLogin(in.shop.ManagementURL, user, password)
	return in
}

// serveOrders is the service once the gateway is back. It still fails where a price is missing, and republishes those as Spring does.
func (in *incident) serveOrders() {
	channel := in.shop.Channel()
	testenv.Must(in.t, channel.Qos(250, 0, false))
	deliveries, err := channel.Consume(work, "orders", false, false, false, false, nil)
	testenv.Must(in.t, err)
	go func() {
		for delivery := range deliveries {
			var n int
			if _, _ = fmt.Sscanf(delivery.MessageId, "order-%d", &n); n%50 != 0 {
				in.handled.Add(1)
			} else {
				again := springFailure(n, fmt.Sprintf("com.shop.pricing.PriceMissingException: no price for order %d", n))
				for _, name := range []string{broker.HeaderAction, broker.HeaderPrevious} {
					again.Headers[name] = delivery.Headers[name]
				}
				_ = channel.Publish("", dlq, false, false, amqp.Publishing(again)) // the test waits for it
			}
			_ = delivery.Ack(false)
		}
	}()
}

// within fails if a step takes more keys than that. Typed text is not counted.
func (x *tmux) within(keys int, step string, do func()) {
	x.t.Helper()
	before := x.pressed
	do()
	x.t.Logf("%s: %d keys", step, x.pressed-before)
	if x.pressed-before > keys {
		x.t.Errorf("%s took %d keys, and may take %d", step, x.pressed-before, keys)
	}
}

// inBothSizes wants the patterns, and a whole frame, on a large terminal and on a small one.
func (x *tmux) inBothSizes(name string, patterns ...string) *tmux {
	x.t.Helper()
	x.see(patterns...)
	for _, size := range [][2]int{{160, 45}, {80, 24}} {
		x.resize(size[0], size[1]).seeWholeFrame().see(patterns...)
		if *screensDir != "" {
			file := filepath.Join(*screensDir, fmt.Sprintf("%s-%d.ansi", name, size[0]))
			testenv.Must(x.t, os.WriteFile(file, []byte(x.do("capture-pane", "-e", "-N", "-p")), 0o600))
		}
	}
	return x
}

func TestAnIncidentIsCarriedFromOneURLInFewKeys(t *testing.T) {
	t.Parallel()
	in := stageIncident(t)
	x := openConsole(t, 80, 24, []string{"DLQCTL_OPERATOR=oncall"}, in.url)

	x.within(0, "see what is failing, in every vhost", func() {
		x.inBothSizes("queues-new", `▸ +`+in.shop.Vhost+` +orders.dlq +10,000 .*not scanned yet`, in.mobile.Vhost+` +push.dlq +120`, in.mobile.Vhost+` +usage.dlq +30`, "with 1 consumer")
	})
	x.within(12, "note the largest cause, and redrive it with a canary", func() {
		x.press("Enter").inBothSizes("refused", "holds 10,000 messages", "delivery limit of 20", "(?s)Press L to protect.*C to collect", `!scanned \d`)
		x.press("L").inBothSizes("protect", "Lift the delivery limit").press("Enter", "Right", "Enter")
		x.inBothSizes("causes", `scanned \d`, `▸ +8,800 +SocketTimeoutException: Read timed out +~2 h`, `1,000 +PSQLException: duplicate key`, `200 +PriceMissingException`,
			"Own timestamps", `100% +body.gateway = paylink +\(0% of the others`, "!▸.*java.net", "!LAST HOUR")
		x.press("a").write("paylink was down").press("Enter").see("oncall: paylink was down")
		x.press("r").inBothSizes("redrive", "Redrive 8,800 messages", `Canary +5 go first`).write("paylink is back").press("Enter").write("8800").press("Enter", "Right", "Enter")
		x.inBothSizes("passed", "Canary passed. 8,800 sent, none back so far", `▸ +1,000 +PSQL`, "Nothing sets these apart", "!finished", "!in custody")
	})
	testenv.AwaitCount(t, timeouts, "orders that were handled", func() int { return int(in.handled.Load()) })
	in.shop.AwaitReady(dlq, duplicates+unpriced)

	x.press("j", "r").see("Redrive 200 messages", "Canary +5", "!last canary").write("is it fixed?").confirm()
	x.inBothSizes("failed", "Canary failed: 5 of 5 came back. The other 195 are still in the queue", `▸ +1,000 +PSQL`, `200 +5 +PriceMissing`, "!resume")
	x.press("j").see("5 of these came back").press("r").inBothSizes("redrive-again", "the last canary of cause .* failed").press("Escape")
	x.press("b").inBothSizes("came-back", "5 messages", `came back +order: 0 `, "!buyer0@")
	x.press("2").inBothSizes("actions", `▸ +stopped +redrive`, "is it fixed", `came back +5 as PriceMissing`, `cause +PriceMissingException`, "vhost "+in.shop.Vhost, "!r resume")
	x.press("3").inBothSizes("audit", "redrive.stopped · 5 of 200", `cause +PriceMissingException`, "vhost "+in.shop.Vhost)

	x.press("1").inBothSizes("queues", `orders.dlq +1,200 .*PSQLException`)
	x.press("c").inBothSizes("all-causes-refused", "2 queues not scanned", "PSQL").press("L").inBothSizes("protect-two", "push.dlq", "usage.dlq", "no message moves")
	x.confirm().inBothSizes("all-causes", `120 .*push.dlq`, `30 .*usage.dlq`, "!not scanned")
	x.press("g", "j", "j", "Enter").inBothSizes("errorless", "push.dlq › Causes", `100% +body.client.version = 4.2.0`)
	x.within(1, "learn what the errorless messages share", func() {
		x.press("f").inBothSizes("facets", `▸ +100% +120 +body.client.version +4.2.0`)
	})
	x.press("Enter").inBothSizes("filtered", "/ body.client.version=4.2.0", "120 messages", `device: d-1 · os: ios`)

	x.press("1").see(`usage.dlq`).press("G", "Enter").see("usage.dlq › Causes", `scanned \d`, "▸").press("Enter").inBothSizes("protobuf-list", `1: meter-0 · 2: 1500`)
	x.press("Enter").see("Envelope").press("Tab", "Tab").inBothSizes("protobuf", `"1": "meter-0"`, `"2": 1500`)

	x.within(1, "hand over", func() { x.press("R").inBothSizes("report", `saved as incident-`) })
	file := filepath.Join(x.dir, x.find(`saved as (\S+)`))
	report, err := os.ReadFile(file)
	testenv.Must(t, err)
	for _, want := range []string{"Read timed out", "paylink was down", "paylink is back", "5 of 5 came back", "push.dlq", "usage.dlq"} {
		if !strings.Contains(string(report), want) {
			t.Errorf("the report lacks %q:\n%s", want, report)
		}
	}

	x.press("1").see("usage.dlq").press("G", "C").inBothSizes("collect", "Collect 30 messages").confirm().inBothSizes("custody", "30 in custody", "u restore")
	x.press("q").inBothSizes("quit", "Quit with messages in custody").press("Right", "Right", "Enter").seeExit(0)
	left := strings.ReplaceAll(x.do("capture-pane", "-p", "-J"), "\n", " ")
	for _, want := range []string{filepath.Base(file), "store.db", "dlqctl restore usage.dlq --filter state:collected"} {
		if !strings.Contains(left, want) {
			t.Errorf("want %q in what was left on the terminal: %s", want, left)
		}
	}
	in.shop.AwaitReady(dlq, duplicates+unpriced)
	in.mobile.AwaitReady("push.dlq", errorless)
}
