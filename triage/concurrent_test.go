package triage_test

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
	"golang.org/x/sync/errgroup"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/triage"
)

// The tests in cmd run triage in another process. These take it through all that it does on several goroutines
// in this one, where `make race-triage` can see it.

// threeBatches is enough for a redrive to publish one batch while it settles a second and receives a third.
const threeBatches = 2*triage.ItemsPerBatch + 100

type rig struct {
	*testenv.Broker
	t       *testing.T
	service *triage.Service
}

func onBothStores(t *testing.T, test func(t *testing.T, r rig)) {
	t.Parallel()
	for name, databaseURL := range map[string]func(t *testing.T) string{
		"postgres": func(t *testing.T) string { return testenv.NewDatabase(t, migrations.Console).DatabaseURL },
		"local":    func(t *testing.T) string { return "sqlite://" + filepath.Join(t.TempDir(), "store.db") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := testenv.NewBroker(t)
			service, err := triage.Open(t.Context(), triage.Config{RabbitMQURL: b.RabbitMQURL, ManagementURL: b.ManagementURL, DatabaseURL: databaseURL(t)})
			testenv.Must(t, err)
			t.Cleanup(service.Close)
			test(t, rig{b, t, service})
		})
	}
}

// kill has n messages die in a new work queue.
func (r rig) kill(queue string, n int) {
	r.t.Helper()
	r.Declare(queue+".dlq", nil)
	r.Declare(queue, amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": queue + ".dlq"})
	messages := make([]broker.Message, n)
	for i := range messages {
		messages[i] = broker.Message{MessageId: fmt.Sprint(i), Body: fmt.Appendf(nil, `{"n":%d,"half":%d}`, i, i%2)}
	}
	r.Publish("", queue, messages...)
	r.Reject(queue, n)
	r.AwaitReady(queue+".dlq", n)
}

func (r rig) scan(queue string, want int) error {
	scan, err := r.service.Scan(r.t.Context(), queue, triage.ScanOptions{})
	if err == nil && (scan.Seen != want || !scan.Complete) {
		return fmt.Errorf("the scan of %s is %+v, want all %d", queue, scan, want)
	}
	return err
}

func (r rig) run(ctx context.Context, request triage.Request, progress func(triage.Action)) (triage.Action, error) {
	plan, err := r.service.Plan(ctx, request)
	if err != nil {
		return triage.Action{}, err
	}
	return r.service.Run(ctx, plan, triage.RunOptions{Reason: "a test", Progress: progress})
}

func (r rig) finish(request triage.Request, want int) error {
	action, err := r.run(r.t.Context(), request, nil)
	if err == nil && (action.State != triage.Finished || action.Done != want) {
		return fmt.Errorf("got %+v, want %d done", action, want)
	}
	return err
}

// requireEachOnce empties a queue, which must hold the n messages of kill.
func (r rig) requireEachOnce(queue string, n int) {
	r.t.Helper()
	deliveries, distinct := r.Drain(queue), map[string]bool{}
	for _, d := range deliveries {
		distinct[d.MessageId] = true
	}
	if len(deliveries) != n || len(distinct) != n {
		r.t.Fatalf("%s holds %d messages, %d of them distinct; want %d", queue, len(deliveries), len(distinct), n)
	}
}

// atOnce starts the calls together. Later, the locks that they share would put them in an order, and so hide a race.
func atOnce(calls ...func() error) error {
	var group errgroup.Group
	for _, call := range calls {
		group.Go(call)
	}
	return group.Wait()
}

func all(kind triage.Kind, queue string) triage.Request {
	return triage.Request{Kind: kind, Queue: queue, Selection: triage.Selection{All: true}}
}

func TestRedriveInBatchesSendsEachOnceAcrossStops(t *testing.T) {
	onBothStores(t, func(t *testing.T, r rig) {
		const n = 3 * threeBatches
		r.kill("a", n)
		testenv.Must(t, r.scan("a.dlq", n))

		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		action, err := r.run(ctx, all(triage.Redrive, "a.dlq"), func(a triage.Action) {
			if a.Done > 0 {
				cancel()
			}
		})
		if err == nil || action.State != triage.Stopped || action.Done == 0 || action.Done == n {
			t.Fatalf("after its context ended: %+v, %v; want a stop in the middle", action, err)
		}

		before := action.Done
		stop := sync.OnceValue(func() error { return r.service.Stop(t.Context(), action.ID) })
		stopped, err := r.service.Resume(t.Context(), action.ID, triage.RunOptions{Progress: func(a triage.Action) {
			if a.Done > before {
				_ = stop() // checked below
			}
		}})
		if err == nil || stop() != nil || stopped.State != triage.Stopped || stopped.Done == n {
			t.Fatalf("after Stop: %+v, %v, %v; want a stop in the middle", stopped, err, stop())
		}

		_, err = r.service.Resume(t.Context(), action.ID, triage.RunOptions{})
		testenv.Must(t, err)
		r.requireEachOnce("a", n)
		r.AwaitReady("a.dlq", 0)
	})
}

func TestScanThatIsCancelledGivesEverythingBack(t *testing.T) {
	onBothStores(t, func(t *testing.T, r rig) {
		r.kill("a", threeBatches)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		if scan, err := r.service.Scan(ctx, "a.dlq", triage.ScanOptions{Progress: func(triage.Scan) { cancel() }}); err == nil {
			t.Fatalf("the scan went on: %+v", scan)
		}
		r.AwaitReady("a.dlq", threeBatches)
		r.requireEachOnce("a.dlq", threeBatches)
	})
}

func TestCanaryLetsTheRestFollowOnlyToAConsumerThatSucceeds(t *testing.T) {
	onBothStores(t, func(t *testing.T, r rig) {
		const n, canary = 30, 3
		redrive := func(queue string, handle func(amqp.Delivery) error) (triage.Action, error) {
			r.kill(queue, n)
			testenv.Must(t, r.scan(queue+".dlq", n))
			channel, err := r.Dial().Channel()
			testenv.Must(t, err)
			deliveries, err := channel.Consume(queue, "", false, false, false, false, nil)
			testenv.Must(t, err)
			go func() {
				for d := range deliveries {
					_ = handle(d) // fails only once the test has closed the connection
				}
			}()
			request := all(triage.Redrive, queue+".dlq")
			request.Canary, request.CanaryWait = canary, testenv.Patience
			return r.run(t.Context(), request, nil)
		}
		if action, err := redrive("broken", func(d amqp.Delivery) error { return d.Reject(false) }); !action.CanaryFailed() || action.Done != canary {
			t.Errorf("to a consumer that rejects: %+v, %v", action, err)
		}
		if action, err := redrive("mended", func(d amqp.Delivery) error { return d.Ack(false) }); err != nil || action.Done != n {
			t.Errorf("to a consumer that succeeds: %+v, %v", action, err)
		}
	})
}

func TestOneServiceActsOnSeveralQueuesWhileItIsRead(t *testing.T) {
	onBothStores(t, func(t *testing.T, r rig) {
		const few = 200
		r.kill("redriven", threeBatches)
		r.kill("collected", threeBatches)
		r.kill("discarded", few)
		r.kill("read", few)
		testenv.Must(t, r.scan("read.dlq", few))

		acting, done := context.WithCancel(t.Context())
		var reading errgroup.Group
		reading.Go(func() error {
			for {
				if err := r.read("read.dlq", few); err != nil {
					return err
				}
				select {
				case <-acting.Done():
					return nil
				case <-time.After(time.Second): // as a console refreshes
				}
			}
		})
		scanErr := atOnce(
			func() error { return r.scan("redriven.dlq", threeBatches) },
			func() error { return r.scan("discarded.dlq", few) },
			func() error {
				return r.finish(triage.Request{Kind: triage.Collect, Queue: "collected.dlq"}, threeBatches)
			},
		)
		err := atOnce(
			func() error { return r.finish(all(triage.Redrive, "redriven.dlq"), threeBatches) },
			func() error { return r.finish(all(triage.Discard, "discarded.dlq"), few) },
			func() error { return r.finish(all(triage.Restore, "collected.dlq"), threeBatches) },
		)
		done()
		testenv.Must(t, errors.Join(scanErr, err, reading.Wait()))

		r.requireEachOnce("redriven", threeBatches)
		r.requireEachOnce("collected.dlq", threeBatches)
		r.AwaitReady("redriven.dlq", 0)
		r.AwaitReady("discarded.dlq", 0)
		if verdict, err := r.service.VerifyAudit(t.Context()); err != nil || !verdict.Intact {
			t.Errorf("the audit table: %+v, %v", verdict, err)
		}
	})
}

// read asks what a console would about a scanned queue of n messages, and each thing twice at once.
func (r rig) read(queue string, n int) error {
	ctx, s := r.t.Context(), r.service
	questions := []func() error{
		func() error {
			page, err := s.Messages(ctx, triage.Query{Queue: queue, Limit: 10})
			if err != nil || len(page) != 10 {
				return errors.Join(err, fmt.Errorf("a page has %d messages", len(page)))
			}
			_, showErr := s.Show(ctx, page[0].ID)
			_, err = s.Previews(ctx, page)
			return errors.Join(showErr, err)
		},
		func() error {
			if causes, err := s.Causes(ctx, queue, ""); err != nil || len(causes) != 1 || causes[0].Count != n {
				return errors.Join(err, fmt.Errorf("the causes are %+v", causes))
			}
			return nil
		},
		func() error {
			if facets, err := s.Facets(ctx, queue, "body.half:1", ""); err != nil || facets.SelectedRead != n/2 || facets.RestRead != n/2 {
				return errors.Join(err, fmt.Errorf("the facets are %+v", facets))
			}
			return nil
		},
		func() error { _, err := s.Queues(ctx, true); return err },
		func() error { _, err := s.Actions(ctx, 10); return err },
	}
	return atOnce(slices.Repeat(questions, 2)...)
}

func TestSeveralCallsMayBeTheFirstInAnotherVhost(t *testing.T) {
	onBothStores(t, func(t *testing.T, r rig) {
		other := rig{Broker: testenv.NewBroker(t), t: t}
		other.kill("a", 3)
		count := func() error {
			if queue, err := r.service.InVhost(other.Vhost).Queue(t.Context(), "a.dlq"); err != nil || queue.Ready != 3 {
				return errors.Join(err, fmt.Errorf("got %+v", queue))
			}
			return nil
		}
		testenv.Must(t, atOnce(count, count, count, count))
	})
}

func TestWatchAndAPersonShareAQueue(t *testing.T) {
	onBothStores(t, func(t *testing.T, r rig) {
		var events []triage.WatchEvent
		watch := func() error {
			round, err := r.service.Watch(t.Context(), triage.WatchOptions{Once: true, Print: func(e triage.WatchEvent) error {
				events = append(events, e)
				return nil
			}})
			return errors.Join(append(round.Failures, err)...)
		}
		testenv.Must(t, watch()) // the very first round only sums up what it finds
		r.kill("a", threeBatches)
		var first errgroup.Group
		over := make(chan struct{})
		first.Go(func() error { defer close(over); return watch() })
		testenv.Eventually(t, "the watch to hold messages, or to end", func() bool {
			select {
			case <-over:
				return true
			default:
				return r.Ready("a.dlq") < threeBatches
			}
		})
		testenv.Must(t, errors.Join(r.scan("a.dlq", threeBatches), first.Wait()))

		testenv.Eventually(t, "a round to tell of the queue", func() bool {
			testenv.Must(t, watch())
			return slices.ContainsFunc(events, func(e triage.WatchEvent) bool { return e.Queue == "a.dlq" })
		})
		r.requireEachOnce("a.dlq", threeBatches)
	})
}
