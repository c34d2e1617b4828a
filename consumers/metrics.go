package consumers

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

const (
	statusSuccess   = "success"
	statusTransient = "transient"
	statusFatal     = "fatal"
)

type metrics struct {
	processed              *prometheus.CounterVec
	duration               *prometheus.HistogramVec
	redelivered, published *prometheus.CounterVec
	confirm                *prometheus.HistogramVec
	outboxLatency          prometheus.Histogram
}

func newMetrics(registry prometheus.Registerer) metrics {
	labels := []string{"queue", "status"}
	return metrics{
		processed: promauto.With(registry).NewCounterVec(prometheus.CounterOpts{
			Name: "queue_messages_processed_total", Help: "Attempts at messages, by how they ended.",
		}, labels),
		duration: promauto.With(registry).NewHistogramVec(prometheus.HistogramOpts{
			Name: "queue_processing_duration_seconds", Help: "How long attempts at messages took.",
			Buckets: []float64{0.01, 0.1, 0.5, 1, 2, 5, 10},
		}, labels),
		redelivered: promauto.With(registry).NewCounterVec(prometheus.CounterOpts{
			Name: "queue_messages_redelivered_total", Help: "Deliveries that the broker had made before.",
		}, labels[:1]),
		published: promauto.With(registry).NewCounterVec(prometheus.CounterOpts{
			Name: "queue_messages_published_total", Help: "Messages of this pod that the broker confirmed for a queue.",
		}, labels[:1]),
		confirm: promauto.With(registry).NewHistogramVec(prometheus.HistogramOpts{
			Name: "queue_publish_confirm_seconds", Help: "How long the broker took to confirm them.",
			Buckets: []float64{0.005, 0.025, 0.1, 0.25, 1, 5},
		}, labels[:1]),
		outboxLatency: promauto.With(registry).NewHistogram(prometheus.HistogramOpts{
			Name: "outbox_publish_latency_ms", Help: "Milliseconds from when an event was due until its confirm.",
			Buckets: []float64{25, 100, 250, 1000, 5000, 30_000, 300_000},
		}),
	}
}

// startAtZero starts a queue's series at zero, so that an alert on a rate sees the first failure too.
func (m metrics) startAtZero(queue string) {
	m.redelivered.WithLabelValues(queue)
	m.published.WithLabelValues(queue)
	m.confirm.WithLabelValues(queue)
	for _, status := range []string{statusSuccess, statusTransient, statusFatal} {
		m.processed.WithLabelValues(queue, status)
		m.duration.WithLabelValues(queue, status)
	}
}

func (m metrics) observeAttempt(queue, status string, took time.Duration) {
	m.processed.WithLabelValues(queue, status).Inc()
	m.duration.WithLabelValues(queue, status).Observe(took.Seconds())
}

func (m metrics) observeConfirm(queue string, took time.Duration) {
	m.published.WithLabelValues(queue).Inc()
	m.confirm.WithLabelValues(queue).Observe(took.Seconds())
}
