package cmd_test

import (
	"fmt"
	"strings"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

//test3:omit it does not depend on the broker's version
func TestARealRascalWorkerRetriesARedriveAfreshAndHandlesItOnceMended(t *testing.T) {
	t.Parallel()
	for recovery, attempts := range map[string]int{"republish": 3, "immediateNack": 1, "forward": 2, "delay": 3} {
		t.Run(recovery, func(t *testing.T) {
			term := newTerminal(t)
			app := nodeApp(term, "rascal.js", "charges", "dead_letters", "RECOVERY="+recovery)
			app.send()
			worker := app.startWorker()
			want := deadLetterStory{
				Framework: "rascal", Origin: "charges", Error: "the gateway is down", ErrorType: "EGATEWAY",
				MessageID: "charge-1", CorrelationID: "order-1", Attempts: attempts,
			}
			requireEqual(t, "the first life", storyOfDetail(worker.awaitDeadLetter(attempts)), want)
			term.act(1, "redrive", app.dlq, "--all")
			requireEqual(t, "the second life", storyOfDetail(worker.awaitDeadLetter(2*attempts)), want)

			worker = worker.mend()
			term.act(1, "redrive", app.dlq, "--all")
			worker.requireHandled("handled 1250 by charge.asked")
		})
	}
}

//test3:omit it does not depend on the broker's version
func TestARealNestJSServiceGivesEachRedriveToItsOwnRPCHandler(t *testing.T) {
	term := newTerminal(t)
	app := nodeApp(term, "nest.js", "payments", "payments.dlq")
	term.Declare(app.dlq, nil)
	term.Declare("replies", nil)
	worker := app.startWorker()
	worker.await("the service to listen", func() bool { return strings.Contains(worker.printed(), "ready") })
	request := broker.Message{Body: []byte(`{"cents":1250}`), MessageId: "charge-1", CorrelationId: "order-1", ReplyTo: "replies"}
	term.Publish("shop", "payment.charge", request)
	requireEqual(t, "the story", storyOfDetail(worker.awaitDeadLetter(1)), deadLetterStory{
		Framework: "RabbitMQ", Origin: "payments", Error: "rejected by its consumer", ErrorType: "rejected",
		MessageID: "charge-1", CorrelationID: "order-1", Attempts: 1,
	})
	request.Body = []byte(`{"cents":300}`)
	term.Publish("shop", "payment.refund", request)
	term.AwaitReady(app.dlq, 2)

	worker = worker.mend()
	worker.await("the mended service to listen", func() bool { return strings.Contains(worker.printed(), "ready") })
	term.act(2, "redrive", app.dlq, "--all")
	worker.requireHandled("handled charge of 1250", "handled refund of 300")
	term.AwaitReady("replies", 2)
}

func watermillApp(term terminal, layout, queue string) realApp {
	term.Declare("poison", nil)
	return realApp{
		term: term, queue: queue, dlq: "poison",
		command: []string{installedTool(term.t, "DLQCTL_DEV_WATERMILL")}, environ: []string{"LAYOUT=" + layout},
	}
}

//test3:omit it does not depend on the broker's version
func TestARealWatermillWorkerHandlesARedriveFromItsPoisonQueue(t *testing.T) {
	t.Parallel()
	for layout, queue := range map[string]string{"queue": "charges", "pubsub": "charges_billing"} {
		t.Run(layout, func(t *testing.T) {
			term := newTerminal(t)
			app := watermillApp(term, layout, queue)
			app.send()
			worker := app.startWorker()
			dead := worker.awaitDeadLetter(3)
			requireEqual(t, "the story", []string{dead.Framework, dead.Error}, []string{"Watermill", "the gateway is down"})

			worker = worker.mend()
			term.act(1, "redrive", app.dlq, "--all")
			worker.requireHandled("handled 1250 as charge-1 of order-1")
		})
	}
}

//test3:omit it does not depend on the broker's version
func TestARealWatermillWorkersDeadLetterIsListedWithItsIDs(t *testing.T) {
	app := watermillApp(newTerminal(t), "queue", "charges")
	app.send()
	// Watermill retries in memory, and records no count.
	requireEqual(t, "the story", storyOfDetail(app.startWorker().awaitDeadLetter(3)), deadLetterStory{
		Framework: "Watermill", Origin: "charges", Error: "the gateway is down", MessageID: "charge-1", CorrelationID: "order-1", Attempts: 1,
	})
}

func TestARealCeleryTaskOnANamedExchangeCanRetryItselfAfterARedrive(t *testing.T) {
	t.Parallel()
	for name, shared := range map[string]bool{"the only subscriber": false, "beside another": true} {
		t.Run(name, func(t *testing.T) {
			term := newTerminal(t)
			app := realApp{
				term: term, queue: "billing", dlq: "billing.dlq",
				command: []string{installedTool(t, "DLQCTL_DEV_PYTHON"), "testdata/workers/celery_routed.py"},
				environ: []string{"PYTHONPATH=" + installedTool(t, "DLQCTL_DEV_PYTHON_PATH"), "LC_ALL=C.UTF-8"},
			}
			term.family(app.queue, nil)
			term.Bind("shop", "topic", "charge.asked", app.queue)
			if shared {
				term.Declare("analytics", nil)
				term.Bind("shop", "topic", "charge.#", "analytics")
			}
			app.send()
			worker := app.startWorker()
			dead := worker.awaitDeadLetter(3)
			requireEqual(t, "the story", []any{dead.Framework, dead.Origin, dead.Attempts}, []any{"Celery", "billing", 3})

			worker = worker.mend()
			if shared {
				term.Drain("analytics")
			}
			term.act(1, "redrive", app.dlq, "--all")
			worker.requireHandled("handled 1250 after 2 retries")
			if shared {
				// Celery sends its retries through the exchange, as in the first life. The redrive itself has no counter.
				term.AwaitReady("analytics", 2)
				var retries []string
				for _, copied := range term.drain("analytics") {
					retries = append(retries, fmt.Sprint(copied.Headers["retries"]))
				}
				requireEqual(t, "the copies for the other subscriber", retries, []string{"1", "2"})
			}
		})
	}
}

func TestALaravelJobCountsItsLastAttemptAndIsRedrivenWithNone(t *testing.T) {
	term := newTerminal(t)
	term.family("jobs", nil)
	term.Declare("jobs.delay.1", amqp.Table{"x-message-ttl": 1, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "jobs"})
	job := text(`{"uuid":"job-1","displayName":"App\\Jobs\\Charge","maxTries":3,"retryUntil":null,"id":"push-1"}`)
	job.Headers = amqp.Table{"laravel": amqp.Table{"attempts": int32(2)}}
	term.Publish("", "jobs.delay.1", job)
	term.AwaitReady("jobs", 1)
	term.Reject("jobs", 1)
	term.AwaitReady("jobs.dlq", 1)

	dead := term.list("jobs.dlq")[0]
	requireEqual(t, "the story", []any{dead.Origin, dead.Error, dead.Attempts}, []any{"jobs", `job App\Jobs\Charge: rejected by its consumer`, 3})
	term.act(1, "redrive", "jobs.dlq", "--all")
	sent := term.drain("jobs")[0]
	requireEqual(t, "the counter and the body", []any{sent.Headers["laravel"], sent.Body}, []any{nil, job.Body})
}

func TestAnEasyNetQRedriveHasItsHeadersAndItsBinaryBodyBack(t *testing.T) {
	term := newTerminal(t)
	const errorQueue = "EasyNetQ_Default_Error_Queue"
	term.Declare(errorQueue, nil)
	term.Declare("billing", nil)
	wrapper := text(`{"Queue":"billing","Exception":"System.TimeoutException: late","Message":"COIJ/w==","BasicProperties":{
		"ContentType":"application/x-protobuf","Headers":{"region":{"Type":14,"Value":"ZXU="},"tries":{"Type":6,"Value":2}}}}`)
	wrapper.Type = "EasyNetQ.SystemMessages.Error, EasyNetQ"
	term.Publish("", errorQueue, wrapper)

	term.act(1, "redrive", errorQueue, "--all")
	sent := term.drain("billing")[0]
	requireEqual(t, "what was sent", []any{sent.Headers["region"], sent.Headers["tries"], sent.Body}, []any{"eu", int32(2), []byte("\x08\xe2\x09\xff")})
}
