package cmd_test

import (
	"net/http"
	"strings"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/app/doctor"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

func quorumQueue() amqp.Table { return amqp.Table{"x-queue-type": "quorum"} }

type policy struct {
	Name       string            `json:"name,omitempty"`
	Pattern    string            `json:"pattern"`
	Priority   int               `json:"priority"`
	Definition broker.Definition `json:"definition"`
}

func (term terminal) setTeamPolicy(definition broker.Definition) {
	term.t.Helper()
	team := policy{Pattern: "dlq", Priority: 7, Definition: definition}
	testenv.Must(term.t, term.Management.Do(term.t.Context(), http.MethodPut, broker.Path("policies", term.Vhost, "team"), team, nil))
}

func (term terminal) policyNames() (names []string) {
	term.t.Helper()
	var policies []policy
	testenv.Must(term.t, term.Management.Do(term.t.Context(), http.MethodGet, broker.Path("policies", term.Vhost), nil, &policies))
	for _, p := range policies {
		names = append(names, p.Name)
	}
	return names
}

func (term terminal) findings(check string, args ...string) (found []doctor.Finding) {
	term.t.Helper()
	for _, finding := range records[doctor.Finding](term.t, term.run(append([]string{"doctor", "--json"}, args...)...)) {
		if finding.Check == check && finding.Status != doctor.OK {
			found = append(found, finding)
		}
	}
	return found
}

func requireProtectFirst(t *testing.T, advice string) {
	t.Helper()
	if at := strings.Index(advice, "dlqctl protect"); at < 0 || at > strings.Index(advice, "dlqctl collect") {
		t.Fatalf("protect does not come before collect in: %s", advice)
	}
}

func TestProtectLiftsOneLimitAndKeepsTheRestOfThePolicy(t *testing.T) {
	term := newLocalTerminal(t)
	const dlq, lookalike = "pay+é (eu).dlq", "payyé eu-dlq"
	term.Declare(dlq, quorumQueue())
	term.Declare(lookalike, quorumQueue())
	term.setTeamPolicy(broker.Definition{"delivery-limit": 2, "max-length": 5000, "overflow": "reject-publish"})
	term.Publish("", dlq, numbered(0, 3)...)
	requireProtectFirst(t, term.exits(1, saying("delivery limit of 2"), "list", dlq).Stderr)
	requireProtectFirst(t, term.findings("delivery-limit")[0].Remedy)

	term.exits(2, saying("--yes"), "protect", dlq)
	term.exits(0, saying("must stay", `policy "team"`), "protect", dlq, "--dry-run")
	requireEqual(t, "the policies after a dry run", term.policyNames(), []string{"team"})

	done := record[triage.Protection](t, term.ok("protect", dlq, "--yes", "--json", "--reason", "night"))
	requireEqual(t, "the state", done.State, triage.ProtectionDone)
	for range 5 { // more looks than the old limit allowed
		requireEqual(t, "messages", len(term.list(dlq)), 3)
	}
	term.AwaitReady(dlq, 3)
	testenv.Eventually(t, "the broker's own account of both queues", func() bool {
		ours, err := term.Management.Queue(t.Context(), dlq)
		testenv.Must(t, err)
		other, err := term.Management.Queue(t.Context(), lookalike)
		testenv.Must(t, err)
		return ours.EffectivePolicy != nil && (*ours.EffectivePolicy)["delivery-limit"] == 2e9 && (*ours.EffectivePolicy)["max-length"] == 5000.0 &&
			(*ours.EffectivePolicy)["overflow"] == "reject-publish" && other.EffectivePolicy != nil && (*other.EffectivePolicy)["delivery-limit"] == 2.0
	})
	entries := term.audited("protect")
	requireEqual(t, "the audit", []string{entries[1].Action, entries[0].Action, entries[1].Reason, entries[1].TargetID}, []string{"protect", "protect.finished", "night", dlq})
	requireEqual(t, "a second time", record[triage.Protection](t, term.ok("protect", dlq, "--yes", "--json")).State, triage.ProtectionNeedless)
	requireEqual(t, "differences", len(term.findings("protection")), 0)

	later := policy{Pattern: "dlq", Priority: 100, Definition: broker.Definition{"delivery-limit": 1}}
	testenv.Must(t, term.Management.Do(t.Context(), http.MethodPut, broker.Path("policies", term.Vhost, "team"), later, nil))
	requireEqual(t, "messages under a later policy", len(term.list(dlq)), 3)

	term.setTeamPolicy(broker.Definition{"delivery-limit": 3, "max-length": 5000})
	requireText(t, term.findings("protection")[0].Detail, "in overflow")
	term.exits(0, saying("again"), "protect", dlq, "--yes")
	requireEqual(t, "differences once copied again", len(term.findings("protection")), 0)
	term.setTeamPolicy(broker.Definition{"max-length": 1})
	term.exits(1, saying("could delete messages"), "protect", dlq, "--yes")
	term.requireHolds(dlq, numbered(0, 3))
}

func TestProtectSaysWhatItCannotDo(t *testing.T) {
	term := newLocalTerminal(t)
	term.Declare("argument.dlq", amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 5})
	term.Declare("operator.dlq", quorumQueue())
	term.Declare("it's.dlq", quorumQueue())
	term.Declare("classic.dlq", nil)
	term.Declare("dlq-feeder", amqp.Table{"x-queue-type": "quorum", "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "classic.dlq"})
	term.consume("dlq-feeder", accept)
	term.setTeamPolicy(broker.Definition{"delivery-limit": 9})
	term.SetPolicy("operator-policies", "^operator", broker.Definition{"delivery-limit": 4})
	term.Publish("", "argument.dlq", numbered(0, 1)...)

	term.exits(1, saying("x-delivery-limit argument", "dlqctl collect argument.dlq"), "protect", "argument.dlq", "--yes")
	term.exits(1, saying("x-delivery-limit argument", "dlqctl collect"), "list", "argument.dlq")
	term.exits(1, saying("operator policy"), "protect", "operator.dlq", "--dry-run")
	term.exits(1, saying("work queue", "--force"), "protect", "dlq-feeder", "--yes")
	term.exits(1, saying(`did you mean "classic.dlq"`), "protect", "clasic.dlq", "--yes")
	term.exits(0, saying("no delivery limit"), "protect", "classic.dlq", "--yes")
	term.exits(2, saying("either queues or --all"), "protect", "--yes")
	term.withoutManagement().exits(2, saying("management API"), "protect", "--all", "--yes")
	term.with("RABBITMQ_URL="+term.BrokerLogin("monitoring", ".*", ".*")).
		exits(1, saying("may not set policies", "rabbitmqctl set_policy --vhost "+term.Vhost, `'^it'\''s\.dlq$'`), "protect", "it's.dlq", "--yes")
	requireEqual(t, "the policies", term.policyNames(), []string{"team"})

	maker := term.with("RABBITMQ_URL=" + term.BrokerLogin("policymaker", ".*", ".*"))
	requireEqual(t, "--all", maker.exits(1, nil, "protect", "--all", "--yes").Stdout,
		"argument.dlq\tfailed\t\nit's.dlq\tprotected\tdlqctl-protect-it's.dlq\noperator.dlq\tfailed\t\n")
}
