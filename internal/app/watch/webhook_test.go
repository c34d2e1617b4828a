package watch

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/alarm"
	"github.com/dlqctl/dlqctl/triage"
)

func TestPostIsRetriedBoundedAndKeepsItsURLSecret(t *testing.T) {
	const hang, drop = 0, 1
	for name, c := range map[string]struct {
		answers []int
		failure string
		dropped bool
	}{
		"at the third try": {answers: []int{503, 429, 204}},
		"never":            {answers: []int{500, drop, 502}, failure: "502"},
		"silence":          {answers: []int{hang, hang, hang}, failure: "in time"},
		"a broken line":    {answers: []int{drop, drop, drop}, failure: "connection"},
		"a wrong URL":      {answers: []int{404}, failure: "404"},
		"a redirect":       {answers: []int{302}, failure: "302"},
		"a refusal":        {answers: []int{400}, failure: "dropped", dropped: true},
	} {
		t.Run(name, func(t *testing.T) {
			var tries atomic.Int32
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				_, _ = io.Copy(io.Discard, r.Body)
				switch code := c.answers[min(int(tries.Add(1)), len(c.answers))-1]; code {
				case hang:
					<-r.Context().Done()
				case drop:
					panic(http.ErrAbortHandler)
				default:
					w.Header().Set("Location", "/s3cret/moved")
					http.Error(w, r.URL.Path, code)
				}
			}))
			hook, _ := newWebhook(server.URL + "/s3cret")
			if hook.pause = time.Millisecond; c.answers[0] == hang {
				hook.client.Timeout = 50 * time.Millisecond
			}
			err := hook.post(t.Context(), triage.WatchEvent{Kind: alarm.NewCause})
			server.Close()
			if (int(tries.Load()) != len(c.answers) && c.answers[0] != hang) || (err == nil) != (c.failure == "") || errors.Is(err, triage.ErrEventRefused) != c.dropped {
				t.Fatalf("%d tries: %v", tries.Load(), err)
			}
			if err != nil && (!strings.Contains(err.Error(), c.failure) || strings.Contains(err.Error(), "s3cret") || strings.Contains(err.Error(), "127.0.0.1")) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestCausesBeyondTheLargestShareOneSeries(t *testing.T) {
	m, queue := newMetrics(), triage.WatchedQueue{Vhost: "v", Name: "q"}
	for i := range 26 {
		queue.Causes = append(queue.Causes, alarm.Cause{ID: string(rune('a' + i)), Count: 2})
	}
	m.round.Store(&triage.WatchRound{Queues: []triage.WatchedQueue{queue}})
	families, err := m.registry.Gather()
	series, sum := map[string]int{}, 0.0
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			if series[family.GetName()]++; family.GetName() == "dlq_cause_messages" {
				sum += metric.GetGauge().GetValue()
			}
		}
	}
	if unknown := series["dlq_messages_ready"] + series["dlq_oldest_message_age_seconds"]; err != nil || series["dlq_cause_messages"] != 11 || sum != 52 || unknown != 0 {
		t.Errorf("got %v, with %v messages: %v", series, sum, err)
	}
}
