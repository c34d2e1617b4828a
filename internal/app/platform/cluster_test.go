//go:build cluster

package platform_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

func TestEveryPaymentPostsOnceWhenANodeOfTheClusterIsKilled(t *testing.T) {
	const payments = 3000
	first := testenv.StartBroker(t)
	nodes := []*testenv.PrivateBroker{first, first.Join(), first.Join()}
	r := servetest.On(t, &testenv.Env{
		Broker: nodes[2].NewVhost("cluster"), Database: testenv.NewDatabase(t, migrations.Console, migrations.Servicing),
	}, config.Env{"DLQCTL_DELAY_SCALE": "1"})
	var urls []string
	for _, node := range nodes {
		urls = append(urls, node.RabbitMQURL+r.Vhost)
	}
	// Declared through the first node, which so leads every queue. The first pod starts there too.
	r.Settings["RABBITMQ_URL"] = urls[0]
	if result := testenv.Run(t, r.Variables(), "topology", "apply", "--only", "payments,investor,audit.events"); result.Code != 0 {
		t.Fatalf("%+v", result)
	}
	var queue struct {
		Leader  string
		Members []string
	}
	testenv.Eventually(t, "three replicas", func() bool {
		return r.Management.Do(t.Context(), http.MethodGet, broker.Path("queues", r.Vhost, "payments.processing"), nil, &queue) == nil && len(queue.Members) == 3
	})
	t.Logf("payments.processing is led by %s, of %s", queue.Leader, queue.Members)
	for _, order := range [][]string{urls, {urls[1], urls[0], urls[2]}} {
		r.Settings["RABBITMQ_URL"] = strings.Join(order, ",")
		pod := r.Process("serve", "--only", "payments")
		testenv.Must(t, pod.Start())
		defer func() { _, _ = pod.Process.Kill(), pod.Wait() }()
	}

	r.Send("payments.validation", r.Payments("payments.validation", payments)...)
	const posted = "SELECT count(*) FROM ledger_entries WHERE kind = 'payment'"
	testenv.Eventually(t, "a third to be posted", func() bool { return r.Count(posted) >= payments/3 })
	first.Kill()
	atKill, killed := r.Count(posted), time.Now()
	if atKill == payments {
		t.Fatal("the kill came after the load")
	}
	r.Await(payments, "payments WHERE status = 'distributed'")
	t.Logf("killed the leader at %d of %d; the rest were done %s later", atKill, payments, time.Since(killed).Round(time.Second))
	r.Expect(payments, "(SELECT FROM ledger_entries WHERE kind = 'payment' GROUP BY loan_id HAVING count(*) = 1) AS once")
	r.Expect(0, "failures")
	for _, stage := range []string{"validation", "processing", "distribution"} {
		r.AwaitReady("payments."+stage+".dlq", 0)
	}
}
