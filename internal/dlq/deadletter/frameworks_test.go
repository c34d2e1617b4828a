package deadletter

import (
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	amqp "github.com/rabbitmq/amqp091-go"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

var noon = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)

func death(queue, reason string, count int64) amqp.Table {
	return amqp.Table{"queue": queue, "reason": reason, "count": count, "time": noon, "exchange": "shop", "routing-keys": []any{"placed"}}
}

func deaths(entries ...any) amqp.Table { return amqp.Table{"x-death": entries} }

// Every header of an example is one that a redrive leaves out, unless it is named in keeps.
var examples = []struct {
	queue   string
	message broker.Message
	keeps   []string
	want    Report
}{
	{"orders.billing.dlq", broker.Message{Headers: amqp.Table{
		"x-exception-message": "no such\ncard", "x-original-exchange": "orders", "x-original-routingKey": "placed",
		"x-exception-stacktrace": "org.springframework.ListenerExecutionFailedException: failed\n\tat a\nCaused by: java.lang.IllegalStateException: no such card",
	}}, nil, Report{
		Framework: "Spring AMQP", Error: "no such card", ErrorType: "java.lang.IllegalStateException", Origin: "orders.billing",
		Exchange: "orders", RoutingKey: "placed", HasRoute: true, Attempts: 1,
	}},
	{"errors", broker.Message{Headers: amqp.Table{
		"MT-Reason": "fault", "MT-Fault-Message": []byte("out of stock"), "MT-Fault-ExceptionType": "Shop.StockException",
		"MT-Fault-InputAddress": "rabbitmq://rabbit:5672/prod/submit%20order?bind=true", "MT-Fault-RetryCount": int32(3),
		"MT-Fault-Timestamp": "2026-01-02T12:00:00.0000000Z", "MT-Fault-ConsumerType": "Shop.Consumer", "MT-Redelivery-Count": int32(1),
		"MT-Activity-Id": "1",
	}}, []string{"MT-Activity-Id"}, Report{
		Framework: "MassTransit", Error: "out of stock", ErrorType: "Shop.StockException", Origin: "submit order", Attempts: 4, FailedAt: noon,
	}},
	{"orders_skipped", broker.Message{Headers: amqp.Table{"MT-Reason": "dead-letter"}}, nil, Report{
		Framework: "MassTransit", Error: "skipped: the endpoint has no consumer for this type of message", ErrorType: "dead-letter", Origin: "orders", Attempts: 1,
	}},
	{"error", broker.Message{Headers: amqp.Table{
		"NServiceBus.ExceptionInfo.Message": "boom", "NServiceBus.ExceptionInfo.ExceptionType": "System.Exception",
		"NServiceBus.ExceptionInfo.Data.Handler type": "H", "NServiceBus.FailedQ": "Sales", "NServiceBus.Retries": "3",
		"NServiceBus.TimeOfFailure": "2026-01-02 12:00:00:511037 Z", "NServiceBus.MessageId": "m1",
	}}, []string{"NServiceBus.MessageId"}, Report{
		Framework: "NServiceBus", Error: "boom", ErrorType: "System.Exception", Origin: "Sales", MessageID: "m1", Attempts: 4, FailedAt: noon,
	}},
	{"error", broker.Message{Headers: amqp.Table{
		"rbs2-error-details": "System.AggregateException: 5 unhandled exceptions (late) (late)\r\n ---> System.TimeoutException: late\r\n   at A.B()",
		"rbs2-source-queue":  "billing", "rbs2-msg-id": "m1",
	}}, []string{"rbs2-msg-id"}, Report{Framework: "Rebus", Error: "late", ErrorType: "System.TimeoutException", Origin: "billing", MessageID: "m1", Attempts: 5}},
	{"EasyNetQ_Default_Error_Queue", easyNetQ, []string{"tenant", "tries"}, Report{
		Framework: "EasyNetQ", Error: "late", ErrorType: "System.TimeoutException", Origin: "billing",
		Exchange: "shop", RoutingKey: "placed", HasRoute: true, Attempts: 1, FailedAt: noon, CorrelationID: "c1",
	}},
	{"wolverine-dead-letter-queue", broker.Message{Headers: amqp.Table{
		"exception-message": "boom", "exception-type": "System.Exception", "exception-stack": "at A",
		"original-destination": "rabbitmq://queue/billing", "failed-at": "1767355200000", "attempts": "3",
	}}, nil, Report{Framework: "Wolverine", Error: "boom", ErrorType: "System.Exception", Origin: "billing", Attempts: 3, FailedAt: noon}},
	{"poison", broker.Message{Headers: amqp.Table{
		"reason_poisoned": "boom", "topic_poisoned": "billing", "handler_poisoned": "charge", "_watermill_message_uuid": "m1",
		"correlation_id": "c1",
	}}, []string{"_watermill_message_uuid", "correlation_id"}, Report{
		Framework: "Watermill", Error: "boom", Origin: "billing", Attempts: 1, MessageID: "m1", CorrelationID: "c1",
	}},
	{"dead", broker.Message{Headers: amqp.Table{"_watermill_message_uuid": "m1", "x-death": []any{death("billing", "expired", 1)}}},
		[]string{"_watermill_message_uuid"}, Report{
			Framework: "Watermill", Error: "expired before a consumer took it", ErrorType: "expired", Origin: "billing",
			Exchange: "shop", RoutingKey: "placed", HasRoute: true, FailedAt: noon, MessageID: "m1",
		}},
	{"dead", broker.Message{Headers: amqp.Table{"rascal": rascalTable(amqp.Table{"republished": int8(2), "forwarded": int8(1)})}},
		[]string{"rascal"}, Report{
			Framework: "rascal", Error: "boom", ErrorType: "503", Origin: "billing", Exchange: "first", RoutingKey: "asked", HasRoute: true, Attempts: 3,
		}},
	{"jobs.failed", broker.Message{
		Body: []byte(`{"uuid":"m1","displayName":"Charge"}`),
		Headers: amqp.Table{"laravel": amqp.Table{"attempts": int32(2), "mine": true}, "x-death": []any{
			death("jobs", "rejected", 1),
			amqp.Table{"queue": "jobs.delay.3000", "reason": "expired", "exchange": "", "routing-keys": []any{"jobs.delay.3000"}},
		}},
	}, []string{"laravel"}, Report{
		Framework: "Laravel", Error: "job Charge: rejected by its consumer", ErrorType: "rejected", Origin: "jobs", MessageID: "m1",
		Exchange: "shop", RoutingKey: "placed", HasRoute: true, Attempts: 3, FailedAt: noon, Rejected: true,
	}},
	{"failed", broker.Message{Headers: amqp.Table{
		errorStamp:   `[{"exceptionClass":"A","exceptionMessage":"old"},{"exceptionClass":"B","exceptionCode":0,"exceptionMessage":"new"}]`,
		failureStamp: `[{"originalReceiverName":"async"}]`, "type": `App\Charge`,
	}}, []string{"type"}, Report{Framework: "Symfony Messenger", Error: "new", ErrorType: "B", Origin: "async", Attempts: 1}},
	{"dead", broker.Message{Headers: amqp.Table{
		"task": "charge", "id": "m1", "retries": int32(2), "x-death": []any{death("celery", "rejected", 1)},
	}}, []string{"id", "task"}, Report{
		Framework: "Celery", Error: "task charge: rejected by its consumer", ErrorType: "rejected", Origin: "celery",
		Exchange: "shop", RoutingKey: "placed", HasRoute: true, Attempts: 3, FailedAt: noon, Rejected: true, MessageID: "m1", RetriesByRoute: true,
	}},
	{"default.XQ", broker.Message{Body: []byte(`{"queue_name":"default","actor_name":"charge","options":{"retries":3,` +
		`"traceback":"Traceback (most recent call last):\n  File \"a.py\", line 1, in f\n    x[0]\n    ~^^^\nKeyError: 'loan'\n"}}`)},
		nil, Report{Framework: "Dramatiq", Error: "KeyError: 'loan'", ErrorType: "KeyError", Origin: "default", Attempts: 4}},
	{"mail-error", broker.Message{Headers: amqp.Table{"retry_info": `[{"error":"boom","error_class":"RuntimeError","error_message":"boom",` +
		`"num_attempts":6,"failed_at":"2026-01-02T13:00:00+01:00","backtrace":["a.rb:1"],` +
		`"properties":{"content_type":"application/json","headers":{"tenant":"acme","x-death":[{"count":5}]}}},["error","older"]]`}},
		[]string{"tenant"}, Report{Framework: "Sneakers", Error: "boom", ErrorType: "RuntimeError", Origin: "mail", Attempts: 6, FailedAt: noon}},
}

var easyNetQ = broker.Message{Type: "EasyNetQ.SystemMessages.Error, EasyNetQ", DeliveryMode: 2, Body: []byte(`{
	"RoutingKey": "placed", "Exchange": "shop", "Queue": "billing", "DateTime": "2026-01-02T12:00:00Z", "Message": "{\"cents\":1250}",
	"Exception": "System.AggregateException: One or more errors occurred. ---> System.TimeoutException: late\r\n   at A.B()",
	"BasicProperties": {"Type": "Shop.Charge, Shop", "CorrelationId": "c1", "ContentType": null, "Expiration": 5, "Headers": {
		"tenant": {"$type": "System.Byte[], mscorlib", "$value": "YWNtZQ=="}, "tries": 9007199254740993, "x-death": []}}}`)}

func TestEveryFrameworksDeadLetterIsExplainedAndRevived(t *testing.T) {
	covered := map[string]bool{}
	for _, example := range examples {
		covered[example.want.Framework] = true
		before := example.message.Fingerprint()
		got := Reader{}.Read(example.queue, example.message)
		if diff := cmp.Diff(example.want, got, cmpopts.IgnoreFields(Report{}, "Basis", "Stack", "Deaths", "Warning")); diff != "" {
			t.Errorf("%s:\n%s", example.want.Framework, diff)
		}
		fresh, aside, err := Reader{}.Revive(example.message)
		if kept := slices.Sorted(maps.Keys(fresh.Headers)); err != nil || !slices.Equal(kept, example.keeps) {
			t.Errorf("%s keeps %q, want %q: %v", example.want.Framework, kept, example.keeps, err)
		}
		for name := range example.message.Headers {
			if slices.Contains(aside, name) == slices.Contains(example.keeps, name) {
				t.Errorf("%s: moved aside %q, which is wrong about %s", example.want.Framework, aside, name)
			}
		}
		if example.message.Fingerprint() != before {
			t.Errorf("%s: the original was changed", example.want.Framework)
		}
	}
	for _, f := range frameworks {
		if !covered[f.name] {
			t.Errorf("%s has no example", f.name)
		}
	}
}

func TestWrappedMessagesAreUnwrapped(t *testing.T) {
	sneakers := broker.Message{Body: []byte(`{"error":"reject","num_attempts":6,"failed_at":"2026-01-02T12:00:00Z","payload":"aGVs\nbG8=\n"}`)}
	for _, c := range [][2]broker.Message{
		{easyNetQ, {
			Type: "Shop.Charge, Shop", CorrelationId: "c1", DeliveryMode: 2, Body: []byte(`{"cents":1250}`),
			Headers: amqp.Table{"tenant": "acme", "tries": int64(9007199254740993)},
		}},
		{sneakers, {Body: []byte("hello"), Headers: amqp.Table{}}},
	} {
		got, _, err := Reader{}.Revive(c[0])
		if diff := cmp.Diff(c[1], got); err != nil || diff != "" {
			t.Errorf("%v\n%s", err, diff)
		}
	}
	for _, body := range []string{`not JSON`, `{"Queue":"q"}`, `{"Message":"a\ufffdb"}`} {
		if _, _, err := (Reader{}).Revive(broker.Message{Type: easyNetQ.Type, Body: []byte(body)}); err == nil {
			t.Errorf("the wrapper %s was revived", body)
		}
	}
}

func TestAMessageThatNeverDiedIsRevivedUnchanged(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := testenv.Messages().Draw(t, "message")
		if fresh, aside, err := (Reader{}).Revive(m); err != nil || aside != nil || fresh.Fingerprint() != m.Fingerprint() {
			t.Fatalf("moved aside %q: %v", aside, err)
		}
	})
}

func knownHeaders() []string {
	names := slices.Concat(retryCounters, broker.DeathRecords, ownHeaders)
	for _, f := range frameworks {
		names = append(names, f.headers()...)
	}
	return names
}

func TestHeadersOfAnyShapeGiveAReportThatCanBeStored(t *testing.T) {
	names := rapid.SampledFrom(append(knownHeaders(), "task", "id", "rascal", "laravel", watermillID))
	fields := rapid.SampledFrom([]string{"queue", "reason", "count", "time", "exchange", "routing-keys"})
	rapid.Check(t, func(t *rapid.T) {
		m := testenv.Messages().Draw(t, "message")
		entry := death("q", "rejected", 1<<62)
		m.Headers["x-death"] = []any{entry, "nonsense", entry, entry}
		for _, name := range slices.Sorted(maps.Keys(m.Headers)) {
			if name != "x-death" {
				m.Headers[names.Draw(t, "name")], entry[fields.Draw(t, "field")] = m.Headers[name], m.Headers[name]
			}
		}
		report := Reader{}.Read("q.dlq", m)
		if _, err := report.FailedAt.MarshalJSON(); err != nil || report.Attempts < 0 || report.Attempts >= 1<<31 ||
			len(report.Error) > 1000 || strings.ContainsAny(report.Error, "\r\n") {
			t.Fatalf("report = %+v", report)
		}
		if fresh, _, err := (Reader{}).Revive(m); err != nil || has(fresh, "x-death") {
			t.Fatalf("revived with %v: %v", fresh.Headers, err)
		}
	})
}

func TestTheManualNamesEveryFrameworkAndHeader(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/frameworks.md")
	testenv.Must(t, err)
	for _, f := range frameworks {
		_, row, _ := strings.Cut(string(manual), "\n| "+f.name)
		row = firstLine(row)
		for _, header := range slices.Concat(f.headers(), f.asideInTable) {
			if header = strings.TrimPrefix(header, stampPrefix); !strings.Contains(row, "`"+header+"`") {
				t.Errorf("the row of %s lacks %s", f.name, header)
			}
		}
		for _, header := range []string{f.table, f.messageID, f.correlationID} {
			if header != "" && !strings.Contains(string(manual), "`"+header+"`") {
				t.Errorf("the manual lacks %s", header)
			}
		}
		if row == "" {
			t.Errorf("%s has no row", f.name)
		}
	}
	for _, header := range slices.Concat(retryCounters, ownHeaders) {
		if !strings.Contains(string(manual), "`"+header+"`") {
			t.Errorf("the manual lacks %s", header)
		}
	}
}

func BenchmarkRead(b *testing.B) {
	b.Run("RabbitMQ", func(b *testing.B) {
		m := broker.Message{Headers: deaths(death("orders", "rejected", 1), death("orders.retry.1m", "expired", 1))}
		for b.Loop() {
			Reader{}.Read("orders.dlq", m)
		}
	})
	for _, example := range examples {
		b.Run(example.want.Framework, func(b *testing.B) {
			for b.Loop() {
				Reader{}.Read(example.queue, example.message)
			}
		})
	}
}
