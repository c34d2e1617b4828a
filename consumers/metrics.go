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
	processed *prometheus.CounterVec
	duration  *prometheus.HistogramVec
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
	}
}

// expose starts a queue's series at zero, so that an alert on a rate sees the first failure too.
func (m metrics) expose(queue string) {
	for _, status := range []string{statusSuccess, statusTransient, statusFatal} {
		m.processed.WithLabelValues(queue, status)
		m.duration.WithLabelValues(queue, status)
	}
}

func (m metrics) observe(queue, status string, took time.Duration) {
	m.processed.WithLabelValues(queue, status).Inc()
	m.duration.WithLabelValues(queue, status).Observe(took.Seconds())
}
