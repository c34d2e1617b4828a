package deadletter

import (
	"cmp"
	"slices"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// refineLaravel reads a job of the laravel-queue-rabbitmq driver, which publishes it anew for each retry.
func refineLaravel(report *Report, _ string, m broker.Message) {
	// The counter holds the attempts before this delivery.
	report.Attempts = min(report.Attempts+count(table(m.Headers["laravel"])["attempts"]), maxCount)
	// A delayed job is first published to a queue that is soon deleted. The route that counts is the one to its worker.
	if i := slices.IndexFunc(report.Deaths, func(d Death) bool { return d.Queue == report.Origin && len(d.RoutingKeys) > 0 }); i >= 0 {
		report.Exchange, report.RoutingKey, report.HasRoute = report.Deaths[i].Exchange, report.Deaths[i].RoutingKeys[0], true
	}
	var job struct {
		UUID       string  `json:"uuid"`
		Name       string  `json:"displayName"`
		RetryUntil float64 `json:"retryUntil"`
	}
	if !decodeLoosely(m.Body, &job) {
		return
	}
	report.MessageID = job.UUID
	if job.Name != "" {
		report.Error = "job " + job.Name + ": " + cmp.Or(report.Error, "no error was recorded")
	}
	if job.RetryUntil > 0 {
		report.Warning = "the Laravel job has a retryUntil time, after which a worker fails it unrun; " +
			"to lift it, redrive with --jq '.retryUntil = null'"
	}
}
