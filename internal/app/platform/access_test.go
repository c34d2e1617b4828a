package platform_test

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
)

// tlsBroker wants a client certificate on both of its TLS ports, which it returns.
func tlsBroker(t *testing.T, authority *testenv.Authority) (private *testenv.PrivateBroker, amqps, https string) {
	own := authority.Issue("broker")
	configuration := []string{"listeners.ssl.1 = " + testenv.FreeAddress(t), "management.ssl.ip = 127.0.0.1"}
	amqps, https = strings.Fields(configuration[0])[2], testenv.FreeAddress(t)
	configuration = append(configuration, "management.ssl.port = "+strings.TrimPrefix(https, "127.0.0.1:"))
	for _, section := range []string{"ssl_options.", "management.ssl."} {
		for _, option := range []string{"cacertfile = " + authority.File, "certfile = " + own.File, "keyfile = " + own.KeyFile, "verify = verify_peer", "fail_if_no_peer_cert = true"} {
			configuration = append(configuration, section+option)
		}
	}
	return testenv.StartBroker(t, configuration...), amqps, https
}

func TestGroupsWorkOverTLSInVhostsAndWithLoginsThatAnExportDefined(t *testing.T) {
	t.Parallel()
	authority := testenv.NewAuthority(t)
	private, amqps, https := tlsBroker(t, authority)
	client := authority.Issue("client")
	trust := "?cacertfile=" + authority.File
	files := trust + "&certfile=" + client.File + "&keyfile=" + client.KeyFile
	r := servetest.On(t, &testenv.Env{
		Broker: private.NewVhost("main"), Database: testenv.NewDatabase(t, migrations.Console, migrations.Servicing),
	})
	user, password := r.Address.Login()
	mainURL := fmt.Sprintf("amqps://%s:%s@%s/main", user, password, amqps)
	maps.Copy(r.Settings, config.Env{
		"RABBITMQ_URL": mainURL + files, "RABBITMQ_MANAGEMENT_URL": "https://" + https,
		"RABBITMQ_URL_COMPLIANCE": "amqps://watch:s%40cret@" + amqps + "/%2Fcompliance" + files,
	})
	run := func(code int, args string, settings ...string) string {
		t.Helper()
		result := testenv.Run(t, r.Variables(settings...), strings.Fields(args)...)
		if result.Code != code || strings.Contains(result.Stderr, password) {
			t.Fatalf("%s: %+v", args, result)
		}
		return result.Stdout + result.Stderr
	}
	const only = " --only payments.validation,compliance,audit.events"
	r.ExpectParts(run(exit.Failed, "topology apply", "RABBITMQ_URL="+mainURL), "add ?cacertfile=PATH")
	r.ExpectParts(run(exit.Failed, "topology apply", "RABBITMQ_URL="+mainURL+trust), "certfile and keyfile")
	r.ExpectParts(run(exit.Failed, "topology diff", "RABBITMQ_MANAGEMENT_URL=https://"+https+trust), "cannot reach the management API")
	r.ExpectParts(run(exit.Usage, "topology diff", "RABBITMQ_URL_COMPLY=amqp://host"), "names no group")
	r.ExpectParts(run(exit.Finding, "topology diff --only payments.validation", "RABBITMQ_URL_COMPLIANCE="), "missing\tqueue\tpayments.validation.dlq\tmain")

	definitions := filepath.Join(t.TempDir(), "definitions.json")
	testenv.Must(t, os.WriteFile(definitions, []byte(run(exit.OK, "topology export --users"+only)), 0o600))
	private.Control("import_definitions", definitions)
	testenv.Eventually(t, "the import", func() bool {
		return testenv.Run(t, r.Variables(), strings.Fields("topology diff"+only)...).Code == exit.OK
	})
	r.ExpectParts(run(exit.OK, "topology apply"+only), " 0 created")

	// A large payment in the one vhost is reported in the other, whose case is an event in the first again.
	server, _ := r.Serve("payments.validation", "compliance")
	r.Loans(tenant, "LN-1")
	large := ledger.SamplePayment("P", "LN-1")
	large.Amount = 20_000_00
	r.Send("payments.validation", r.Wrap("payments.validation", tenant, large))
	r.Await(1, "compliance_cases")
	r.AwaitReady(topology.EventsQueue, 2)
	r.AwaitRoute(server, "/metrics", `queue_publish_rate{queue="compliance.regulatory"}`)
	if _, err := r.Conn.Depth("compliance.regulatory"); !errors.Is(err, broker.ErrNoQueue) {
		t.Errorf("the main vhost has the group's queue: %v", err)
	}

	// The login is enough to retry and park, and for nothing beyond its group.
	r.Exec("ALTER TABLE compliance_events ADD CONSTRAINT broken CHECK (false) NOT VALID")
	run(exit.OK, "publish compliance.internal --example")
	r.AwaitRoute(server, "/metrics", `queue_messages_ready{kind="parking",queue="compliance.internal.parking"} 1`)
	r.Expect(3, "failures WHERE vhost = '/compliance'")
	r.ExpectParts(run(exit.Failed, "topology apply --only vendors", "RABBITMQ_URL="+r.Settings["RABBITMQ_URL_COMPLIANCE"]), "ACCESS_REFUSED")
	r.ExpectParts(run(exit.Failed, "topology apply", "RABBITMQ_URL=amqps://watch:s%40cret@"+amqps+"/main"+files), `has no vhost "main" that "watch" may use`)

	r.SetPolicy("policies", `\.dlq$`, broker.Definition{"message-ttl": 1000})
	testenv.Eventually(t, "the policy to show", func() bool {
		return strings.Contains(testenv.Run(t, r.Variables(), strings.Fields("topology diff"+only)...).Stdout, "by policy, message-ttl is 1000, should be unset")
	})
}
