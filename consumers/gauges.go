package consumers

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dlqctl/dlqctl/consumers/internal/runtimedb"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	// A scrape waits this long for the servers, and then goes without their figures.
	surveyTimeout = 4 * time.Second
	surveyLife    = time.Second
)

var (
	readyGauge       = gauge("queue_messages_ready", "Messages that wait in a queue.", "queue", "kind")
	consumersGauge   = gauge("queue_consumers", "Consumers of a work queue, in all pods.", "queue")
	rateGauge        = gauge("queue_publish_rate", "Messages a second that a queue gets from anyone, by the management API.", "queue")
	custodyGauge     = gauge("queue_messages_in_custody", "Messages of a queue that an operator has collected into PostgreSQL.", "queue")
	unackedGauge     = gauge("queue_messages_unacked", "Messages that this pod handles or holds.", "queue")
	utilizationGauge = gauge("queue_consumer_utilization", "The share of this pod's workers for a queue that are busy.", "queue")
	pausedGauge      = gauge("queue_consumer_paused", "1 while this pod waits out an outage.", "queue")
	unpublishedGauge = gauge("outbox_unpublished_count", "Events that are due and not yet confirmed.")
	oldestGauge      = gauge("outbox_oldest_unpublished_seconds", "How long the oldest of them has waited.")
)

func gauge(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

func reading(of *prometheus.Desc, value float64, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(of, prometheus.GaugeValue, value, labels...)
}

// gauges asks the servers at each scrape. A figure that they do not give is left out, never repeated or zero.
type gauges struct {
	runtime *Runtime

	mu     sync.Mutex
	latest *survey
}

// survey is one round of questions to the servers.
type survey struct {
	done  chan struct{}
	ended time.Time

	mu       sync.Mutex
	readings []prometheus.Metric
}

func (s *survey) add(readings ...prometheus.Metric) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.readings = append(s.readings, readings...)
}

// Describe says nothing, since the series depend on what answers.
func (*gauges) Describe(chan<- *prometheus.Desc) {}

func (g *gauges) Collect(out chan<- prometheus.Metric) {
	for _, s := range g.runtime.sites {
		for _, q := range s.queues {
			busy, paused := float64(q.busy.Load()), 0.0
			if q.paused.Load() {
				paused = 1
			}
			out <- reading(unackedGauge, busy, q.family.Work)
			out <- reading(utilizationGauge, busy/float64(q.limits.concurrency), q.family.Work)
			out <- reading(pausedGauge, paused, q.family.Work)
		}
	}
	current := g.current()
	select {
	case <-current.done:
	case <-time.After(surveyTimeout):
	}
	current.mu.Lock()
	defer current.mu.Unlock()
	for _, r := range current.readings {
		out <- r
	}
}

// current starts a survey unless one is fresh or still runs, as one does on a silent connection until that is given up.
func (g *gauges) current() *survey {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.latest != nil {
		select {
		case <-g.latest.done:
			if time.Since(g.latest.ended) < surveyLife {
				return g.latest
			}
		default:
			return g.latest
		}
	}
	next := &survey{done: make(chan struct{})}
	g.latest = next
	go func() {
		ctx, cancel := context.WithTimeout(g.runtime.work, surveyTimeout)
		defer cancel()
		var asking sync.WaitGroup
		asking.Go(func() { next.add(g.askDatabase(ctx)...) })
		asking.Go(func() { next.add(g.askBrokers(ctx)...) })
		asking.Wait()
		next.ended = time.Now()
		close(next.done)
	}()
	return next
}

func (g *gauges) askDatabase(ctx context.Context) (readings []prometheus.Metric) {
	queries := runtimedb.New(g.runtime.Pool)
	backlog, err := queries.OutboxBacklog(ctx)
	if err != nil {
		return nil
	}
	readings = append(readings, reading(unpublishedGauge, float64(backlog.Count)), reading(oldestGauge, backlog.OldestSeconds))
	seen := map[string]bool{}
	for _, s := range g.runtime.sites {
		rows, err := queries.InCustody(ctx, s.Address.Vhost())
		if err != nil {
			return readings
		}
		counts := map[string]int64{}
		for _, row := range rows {
			counts[row.Name] = row.Count
		}
		for _, queue := range s.Catalogue.Queues() {
			if holdsDead(queue) && !seen[queue.Name] {
				seen[queue.Name], readings = true, append(readings, reading(custodyGauge, float64(counts[queue.Name]), queue.Name))
			}
		}
	}
	return readings
}

func holdsDead(queue topology.Queue) bool {
	return queue.Kind == topology.DLQ || queue.Kind == topology.Parking
}

func (g *gauges) askBrokers(ctx context.Context) (readings []prometheus.Metric) {
	// A domain's catch-all can be in several vhosts, and a series must not come twice.
	ready := map[[2]string]int{}
	for _, s := range g.runtime.sites {
		conn := s.consuming.Load()
		if conn == nil {
			continue
		}
		for _, queue := range s.Catalogue.Queues() {
			if queue.Type == broker.Stream {
				continue
			}
			depth, err := conn.Depth(queue.Name)
			if err != nil {
				continue
			}
			if ready[[2]string{queue.Name, string(queue.Kind)}] += depth.Ready; queue.Name == queue.Family {
				readings = append(readings, reading(consumersGauge, float64(depth.Consumers), queue.Name))
			}
		}
		readings = append(readings, s.publishRates(ctx)...)
	}
	for labels, count := range ready {
		readings = append(readings, reading(readyGauge, float64(count), labels[:]...))
	}
	return readings
}

func (s *site) publishRates(ctx context.Context) (readings []prometheus.Metric) {
	if s.api == nil {
		return nil
	}
	listed, _ := s.api.Queues(ctx) // without an answer there is no series
	for _, queue := range listed {
		if !queue.Uncounted && slices.ContainsFunc(s.Catalogue.Families(), func(f topology.Family) bool { return f.Work == queue.Name }) {
			readings = append(readings, reading(rateGauge, queue.Stats.Published.PerSecond, queue.Name))
		}
	}
	return readings
}
