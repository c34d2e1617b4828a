package links_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/dlq/links"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func TestALinkIsMadeWhereTheMessageHasItsIDs(t *testing.T) {
	templates, err := links.Parse(`App logs=https://k.example/#/?_a=(a:b,c:'{correlation_id}'), trace=http://j:16686/trace/{trace_id}
		grafana=https://g.example/?left={"q":"{message_id} x",from=1} both=https://h.example/{trace_id}/{message_id},`)
	want := []links.Link{{Name: "App logs", URL: "https://k.example/#/?_a=(a:b,c:'a%27%20b')"}, {Name: "grafana", URL: `https://g.example/?left={"q":"%7Btrace_id%7D%20x",from=1}`}}
	if diff := cmp.Diff(want, templates.Fill(links.IDs{Trace: "..", Correlation: "a' b", Message: "{trace_id}"})); diff != "" || err != nil || len(templates) != 4 {
		t.Error(diff, err, templates)
	}
}

func TestAWrongTemplateIsRefusedWithoutItsURL(t *testing.T) {
	for text, says := range map[string]string{
		"https://h/?key=s3cret": "not like", "a=javascript://s3cret": "not like", "a=https://h/,b=ftp://s3cret": "link 2", "a=": "not like",
		"a=https://{trace_id}.s3cret/": "host", "a=https://s3cret{trace_id}": "host", "a=https://s3cret/{traceId}": "{traceId}", "a=https://s3cret/\x1b": "control",
	} {
		if _, err := links.Parse(text); err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestAnyIDStaysOneValueOfItsURL(t *testing.T) {
	templates, _ := links.Parse("a=https://h.example/t/{message_id}?q={message_id}")
	rapid.Check(t, func(t *rapid.T) {
		id := "x" + rapid.StringN(0, 40, -1).Draw(t, "id") + rapid.SampledFrom([]string{"/../", "&a=b", "#", "%", "+ ", "\x1b]8;;"}).Draw(t, "end")
		parsed, err := url.Parse(templates.Fill(links.IDs{Message: id})[0].URL)
		if err != nil || parsed.Path != "/t/"+id || strings.Count(parsed.EscapedPath(), "/") != 2 || !cmp.Equal(parsed.Query(), url.Values{"q": {id}}) {
			t.Fatalf("%v: %v", parsed, err)
		}
	})
}

func TestTraceIDReadsTheCommonHeaders(t *testing.T) {
	for _, c := range []struct {
		headers amqp.Table
		want    string
	}{
		{amqp.Table{"traceparent": []byte("00-4bf9-00f0-01"), "b3": "x-y"}, "4bf9"}, {amqp.Table{"b3": "80f1-e457-1"}, "80f1"}, {amqp.Table{"b3": "1"}, ""},
		{amqp.Table{"X-B3-TraceId": "463a"}, "463a"}, {amqp.Table{"uber-trace-id": "ab:cd:0:1"}, "ab"}, {amqp.Table{"traceparent": "00-0000-00-00"}, ""},
		{amqp.Table{"X-Amzn-Trace-Id": "Self=1-a;Root=1-57-bd;Sampled=1"}, "1-57-bd"}, {nil, ""},
	} {
		if got := links.TraceID(broker.Message{Headers: c.headers}); got != c.want {
			t.Errorf("%v gives %q", c.headers, got)
		}
	}
}
