package deadletter

import (
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// refineRascal reads the table that rascal writes when it republishes or forwards a message. A plain nack writes nothing.
func refineRascal(report *Report, _ string, m broker.Message) {
	rascal := table(m.Headers["rascal"])
	if key, recorded := rascal["originalRoutingKey"]; recorded {
		report.Exchange, report.RoutingKey, report.HasRoute = text(rascal["originalExchange"]), text(key), true
	}
	queue := text(rascal["originalQueue"])
	recovery := table(table(rascal["recovery"])[queue])
	forwarded := count(recovery["forwarded"])
	if queue == "" || failedElsewhereSince(report.Deaths, queue, forwarded > 0) {
		return
	}
	report.Origin = queue
	if failure := table(rascal["error"]); failure != nil {
		report.Error, report.ErrorType = text(failure["message"]), text(failure["code"])
	}
	attempts := min(count(recovery["republished"])+forwarded, maxCount)
	for _, d := range report.Deaths {
		if d.Queue == queue && d.Reason != expired {
			attempts = min(attempts+d.Count, maxCount)
		}
	}
	report.Attempts = max(attempts, 1)
}

// failedElsewhereSince says whether another queue's consumer rejected the message after rascal last wrote to it in queue.
// Forwarding adds the routing key "<queue>.<key>", so only a death that came later can list that.
func failedElsewhereSince(deaths []Death, queue string, forwarded bool) bool {
	newest := slices.IndexFunc(deaths, func(d Death) bool { return d.Reason == rejected || d.Reason == deliveryLimit })
	if newest < 0 || deaths[newest].Queue == queue {
		return false
	}
	death := deaths[newest]
	if kind, _ := KindByName(death.Queue); kind != "" {
		return false // thrown out of a dead-letter queue, it still belongs where it failed
	}
	added := death.RoutingKeys[min(1, len(death.RoutingKeys)):]
	return !forwarded || slices.ContainsFunc(added, func(key string) bool { return strings.HasPrefix(key, queue+".") })
}
