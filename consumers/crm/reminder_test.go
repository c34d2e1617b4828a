package crm_test

import (
	"strings"
	"testing"
)

func TestAReminderNamesTheWholeAmountDue(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(*rig) {})
	r.Serve("servicing")
	r.Dof("svc.cycle.tick.q", `{"cycle_date": "2025-03-10"}`)
	r.Await(1, "cycle_runs WHERE totalled_at IS NOT NULL")
	r.expect(r.agent, send, strings.Replace(plain, "statement", "payment_reminder", 1), "202")
	r.Await(1, "crm_emails")
	// Three instalments of $1,329.10, and two fees of $59.96.
	r.ExpectParts(strings.ReplaceAll(string(r.smtp.To(borrower)[0].Content), "=\r\n", ""), "$4,107.22")
}
