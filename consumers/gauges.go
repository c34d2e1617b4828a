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
	scrapeTimeout  = 4 * time.Second
	snapshotMaxAge = time.Second
)

var (
	readyGauge       = gaugeDesc("queue_messages_ready", "Messages that wait in a queue.", "queue", "kind")
	consumersGauge   = gaugeDesc("queue_consumers", "Consumers of a work queue, in all pods.", "queue")
	rateGauge        = gaugeDesc("queue_publish_rate", "Messages a second that a queue gets from anyone, by the management API.", "queue")
	custodyGauge     = gaugeDesc("queue_messages_in_custody", "Messages of a queue that an operator has collected into PostgreSQL.", "queue")
	unackedGauge     = gaugeDesc("queue_messages_unacked", "Messages that this pod handles or holds.", "queue")
	utilizationGauge = gaugeDesc("queue_consumer_utilization", "The share of this pod's workers for a queue that are busy.", "queue")
	pausedGauge      = gaugeDesc("queue_consumer_paused", "1 while this pod waits out an outage.", "queue")
	unpublishedGauge = gaugeDesc("outbox_unpublished_count", "Events that are due and not yet confirmed.")
	oldestGauge      = gaugeDesc("outbox_oldest_unpublished_seconds", "How long the oldest of them has waited.")
)

func gaugeDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

func gaugeValue(of *prometheus.Desc, value float64, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(of, prometheus.GaugeValue, value, labels...)
}

// gaugeCollector asks the servers at each scrape. A figure that they do not give is left out, never repeated or zero.
type gaugeCollector struct {
	runtime *Runtime

	mu     sync.Mutex
	latest *snapshot
}

// snapshot is the figures that the broker and the database gave at one time.
type snapshot struct {
	done  chan struct{}
	ended time.Time

	mu      sync.Mutex
	metrics []prometheus.Metric
}

func (s *snapshot) add(values ...prometheus.Metric) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.metrics = append(s.metrics, values...)
}

// Describe says nothing, since the series depend on what answers.
func (*gaugeCollector) Describe(chan<- *prometheus.Desc) {}

func (g *gaugeCollector) Collect(out chan<- prometheus.Metric) {
	for _, v := range g.runtime.vhosts {
		for _, q := range v.queues {
			busy, paused := float64(q.inFlight.Load()), 0.0
			if q.paused.Load() {
				paused = 1
			}
			out <- gaugeValue(unackedGauge, busy, q.family.Work)
			out <- gaugeValue(utilizationGauge, busy/float64(q.limits.concurrency), q.family.Work)
			out <- gaugeValue(pausedGauge, paused, q.family.Work)
		}
	}
	current := g.currentSnapshot()
	select {
	case <-current.done:
	case <-time.After(scrapeTimeout):
	}
	current.mu.Lock()
	defer current.mu.Unlock()
	for _, r := range current.metrics {
		out <- r
	}
}

// currentSnapshot starts a new snapshot unless the latest is fresh or unfinished. One stays unfinished on a silent
// connection, until that is closed.
func (g *gaugeCollector) currentSnapshot() *snapshot {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.latest != nil {
		select {
		case <-g.latest.done:
			if time.Since(g.latest.ended) < snapshotMaxAge {
				return g.latest
			}
		default:
			return g.latest
		}
	}
	next := &snapshot{done: make(chan struct{})}
	g.latest = next
	go func() {
		ctx, cancel := context.WithTimeout(g.runtime.workCtx, scrapeTimeout)
		defer cancel()
		var reads sync.WaitGroup
		reads.Go(func() { next.add(g.readDatabase(ctx)...) })
		reads.Go(func() { next.add(g.readBrokers(ctx)...) })
		reads.Wait()
		next.ended = time.Now()
		close(next.done)
	}()
	return next
}

func (g *gaugeCollector) readDatabase(ctx context.Context) (values []prometheus.Metric) {
	queries := runtimedb.New(g.runtime.Pool)
	backlog, err := queries.OutboxBacklog(ctx)
	if err != nil {
		return nil
	}
	values = append(values, gaugeValue(unpublishedGauge, float64(backlog.Count)), gaugeValue(oldestGauge, backlog.OldestSeconds))
	seen := map[string]bool{}
	for _, v := range g.runtime.vhosts {
		rows, err := queries.InCustody(ctx, v.Address.Vhost())
		if err != nil {
			return values
		}
		counts := map[string]int64{}
		for _, row := range rows {
			counts[row.Name] = row.Count
		}
		for _, queue := range v.Catalogue.Queues() {
			if holdsDeadLetters(queue) && !seen[queue.Name] {
				seen[queue.Name], values = true, append(values, gaugeValue(custodyGauge, float64(counts[queue.Name]), queue.Name))
			}
		}
	}
	return values
}

func holdsDeadLetters(queue topology.Queue) bool {
	return queue.Kind == topology.DLQ || queue.Kind == topology.Parking
}

func (g *gaugeCollector) readBrokers(ctx context.Context) (values []prometheus.Metric) {
	// A domain's catch-all can be in several vhosts, and a series must not come twice.
	ready := map[[2]string]int{}
	for _, v := range g.runtime.vhosts {
		conn := v.consumerConn.Load()
		if conn == nil {
			continue
		}
		for _, queue := range v.Catalogue.Queues() {
			if queue.Type == broker.Stream {
				continue
			}
			depth, err := conn.Depth(queue.Name)
			if err != nil {
				continue
			}
			if ready[[2]string{queue.Name, string(queue.Kind)}] += depth.Ready; queue.Name == queue.Family {
				values = append(values, gaugeValue(consumersGauge, float64(depth.Consumers), queue.Name))
			}
		}
		values = append(values, v.publishRates(ctx)...)
	}
	for labels, count := range ready {
		values = append(values, gaugeValue(readyGauge, float64(count), labels[:]...))
	}
	return values
}

func (v *vhost) publishRates(ctx context.Context) (values []prometheus.Metric) {
	if v.api == nil {
		return nil
	}
	listed, _ := v.api.Queues(ctx) // without an answer there is no series
	for _, queue := range listed {
		if !queue.Uncounted && slices.ContainsFunc(v.Catalogue.Families(), func(f topology.Family) bool { return f.Work == queue.Name }) {
			values = append(values, gaugeValue(rateGauge, queue.Stats.Published.PerSecond, queue.Name))
		}
	}
	return values
}
