package watch

import (
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/dlqctl/dlqctl/internal/dlq/alarm"
	"github.com/dlqctl/dlqctl/triage"
)

// So many causes of a queue have a series of their own, and the rest share one.
const causeLabels = 10

type metrics struct {
	registry     *prometheus.Registry
	events       *prometheus.CounterVec
	postFailures prometheus.Counter
	lastRound    prometheus.Gauge
	// round is nil while the last one has failed: a figure that is unknown is left out.
	round atomic.Pointer[triage.WatchRound]

	ready, custody, oldest, readable, causes, unposted, failures *prometheus.Desc
}

func newMetrics() *metrics {
	ofQueue := func(name, help string, more ...string) *prometheus.Desc {
		return prometheus.NewDesc(name, help, append([]string{"vhost", "queue"}, more...), nil)
	}
	m := &metrics{
		registry:     prometheus.NewRegistry(),
		events:       prometheus.NewCounterVec(prometheus.CounterOpts{Name: "dlq_watch_events_total", Help: "Events that this process has told."}, []string{"event"}),
		postFailures: prometheus.NewCounter(prometheus.CounterOpts{Name: "dlq_watch_post_failures_total", Help: "Posts to the webhook that failed after their retries."}),
		lastRound:    prometheus.NewGauge(prometheus.GaugeOpts{Name: "dlq_watch_last_round_timestamp_seconds", Help: "When this process last finished a round."}),

		ready:    ofQueue("dlq_messages_ready", "Messages on the broker.", "kind"),
		custody:  ofQueue("dlq_messages_in_custody", "Collected messages, whose only copies are in the store."),
		oldest:   ofQueue("dlq_oldest_message_age_seconds", "Time since the earliest failure among the scanned messages that wait."),
		readable: ofQueue("dlq_readable", "0 while the queue is not read, or not to its end."),
		causes:   ofQueue("dlq_cause_messages", "Messages that wait, by cause.", "cause"),
		unposted: prometheus.NewDesc("dlq_watch_unposted_events", "Events that wait for the webhook.", nil, nil),
		failures: prometheus.NewDesc("dlq_watch_round_failures", "Vhosts, queues and posts that failed in the last round.", nil, nil),
	}
	for _, kind := range alarm.Kinds() {
		m.events.WithLabelValues(string(kind))
	}
	m.registry.MustRegister(m, m.events, m.postFailures, m.lastRound, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *metrics) Describe(to chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{m.ready, m.custody, m.oldest, m.readable, m.causes, m.unposted, m.failures} {
		to <- desc
	}
}

func (m *metrics) Collect(to chan<- prometheus.Metric) {
	round := m.round.Load()
	if round == nil {
		return
	}
	gauge := func(desc *prometheus.Desc, value int, labels ...string) {
		if metric, err := prometheus.NewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...); err == nil { // a label must be UTF-8
			to <- metric
		}
	}
	gauge(m.unposted, round.Unposted)
	gauge(m.failures, len(round.Failures))
	for _, q := range round.Queues {
		if q.Ready != nil {
			gauge(m.ready, *q.Ready, q.Vhost, q.Name, q.Kind)
		}
		gauge(m.custody, q.InCustody, q.Vhost, q.Name)
		if q.Oldest > 0 {
			gauge(m.oldest, int(max(time.Now().Unix()-q.Oldest, 0)), q.Vhost, q.Name)
		} else if q.Ready != nil && *q.Ready+q.InCustody == 0 {
			gauge(m.oldest, 0, q.Vhost, q.Name)
		}
		readable, others := 1, 0
		if q.Unread != "" {
			readable = 0
		}
		gauge(m.readable, readable, q.Vhost, q.Name)
		for i, cause := range q.Causes {
			if i < causeLabels {
				gauge(m.causes, cause.Count, q.Vhost, q.Name, cause.ID)
			} else {
				others += cause.Count
			}
		}
		if others > 0 {
			gauge(m.causes, others, q.Vhost, q.Name, "other")
		}
	}
}
