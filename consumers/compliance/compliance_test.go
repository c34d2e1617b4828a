package compliance_test

import (
	"testing"

	"github.com/dlqctl/dlqctl/consumers/compliance"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
)

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	servetest.Suite(t, servetest.New(t), compliance.Handlers(), func(*servetest.Rig, string, string) {})
}

func TestEachRuleOpensOneCaseAtItsLimitAndNoneBelow(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	r.Serve("compliance")
	r.Loans(servetest.Tenant, "sold")
	reports := 0
	report := func(kind, loan string, amount int, days ...int) {
		for _, day := range days {
			reports++
			r.Sendf("compliance.regulatory", `{"type": %q, "loan_id": %q, "reference": "r%d", "on": "2025-03-%02[3]d", "amount_minor": %d}`, kind, loan, day, amount)
		}
	}
	report("payment", "at the limit", 10_000_00, 1)
	report("payment", "over it", 10_000_01, 1, 1)
	report("payment", "within seven days", 8000_00, 7, 1, 4, 8)
	report("payment", "within eight", 8000_00, 1, 4, 4, 8)
	report("payment", "too small", 7999_99, 1, 2, 3)
	report("late_payment", "sold", 0, 1)
	report("late_payment", "unsold", 0, 1)
	report("loan_modified", "changed", 0, 1)
	report("something_else", "changed", 0, 2)
	r.Await(reports, "compliance_events")
	r.ExpectText("large_payment: over it {r1}; late_on_investor_loan: sold {r1}; loan_modified: changed {r1}; repeated_payments: within seven days {r1,r4,r7,r8}",
		"SELECT string_agg(rule || ': ' || loan_id || ' ' || evidence::text, '; ' ORDER BY rule) FROM compliance_cases")
}
