package cmd_test

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const (
	email = "borrower@example.org"
	card  = "4111111111111111"
)

func (term terminal) personalLetter() string {
	term.t.Helper()
	term.family("a", nil)
	message := failed("a", "cannot mail "+email, text(`{"ssn":"123-45-6789","note":"card `+card+`"}`))[0]
	message.Headers["x-api-key"], message.MessageId = "hunter2", email
	term.Publish("", "a.dlq", message)
	return term.list("a.dlq")[0].ID
}

//test3:omit it does not depend on the broker's version
func TestPersonalDataIsMaskedUntilAnAuditedReveal(t *testing.T) {
	term := newTerminal(t)
	id := term.personalLetter()
	secrets := []string{email, card, "123-45-6789", "hunter2"}
	for _, args := range [][]string{
		{"list", "a.dlq"}, {"causes", "a.dlq"}, {"show", id}, {"annotate", "a.dlq", "--filter", "error:" + email, "--decision", "retry"},
		{"redrive", "a.dlq", "--all", "--dry-run", "--jq", `.ssn = "987-65-4321"`}, {"audit", "list"}, {"actions"},
	} {
		for _, format := range []string{"--json=false", "--json"} {
			result := term.ok(append(args, format)...)
			requireNoText(t, result.Stdout+result.Stderr, secrets...)
		}
	}
	requireEqual(t, "reveals", len(term.audited("reveal")), 0)

	requireText(t, term.ok("show", id, "--reveal", "--reason", "calling the borrower").Stdout, secrets...)
	requireText(t, term.ok("show", id, "--body").Stdout, card)
	reveals := term.audited("reveal")
	requireEqual(t, "reveals", len(reveals), 2)
	requireEqual(t, "the first", []string{reveals[1].Actor, reveals[1].TargetID, reveals[1].Reason}, []string{"oncall", id, "calling the borrower"})
}

func TestNothingTakesEffectWithoutItsAuditEntry(t *testing.T) {
	term := newTerminal(t)
	id := term.personalLetter()
	term.Exec("CREATE TRIGGER broken BEFORE INSERT ON audits EXECUTE FUNCTION refuse_change()")
	folder := t.TempDir()
	for _, args := range [][]string{
		{"show", id, "--reveal"}, {"show", id, "--body"}, {"export", "a.dlq", id, "--output", filepath.Join(folder, "out")},
		{"annotate", "a.dlq", id, "--decision", "retry"}, {"collect", "a.dlq", "--yes"},
		{"redrive", "a.dlq", id, "--yes"}, {"park", "a.dlq", id, "--yes"}, {"discard", "a.dlq", id, "--yes"},
	} {
		requireEqual(t, "output", term.exits(1, saying("write the audit entry"), args...).Stdout, "")
	}
	files, err := os.ReadDir(folder)
	testenv.Must(t, err)
	requireEqual(t, "files and rows", len(files)+term.Count("SELECT (SELECT count(*) FROM triage_actions) + (SELECT count(*) FROM triage_decisions)"), 0)
	requireEqual(t, "in the broker", term.Ready("a.dlq"), 1)
}

//test3:omit it does not depend on the broker's version
func TestViewerLooksAndOnlyOperatorActs(t *testing.T) {
	owner := newTerminal(t)
	viewerURL, operatorURL := owner.DatabaseLogin("dlqctl_viewer"), owner.DatabaseLogin("dlqctl_operator")
	viewer, operator := owner.with("DATABASE_URL="+viewerURL), owner.with("DATABASE_URL="+operatorURL)
	owner.family("a", nil)
	owner.kill("a", numbered(0, 4)...)

	ids := idsOf(viewer.list("a.dlq"))
	for _, args := range [][]string{{"show", ids[0]}, {"queues"}, {"causes", "a.dlq"}, {"actions"}, {"audit", "verify"}, {"redrive", "a.dlq", "--all", "--dry-run"}} {
		viewer.ok(args...)
	}
	for _, args := range [][]string{
		{"show", ids[0], "--reveal"}, {"annotate", "a.dlq", "--all", "--note", "x"}, {"export", "a.dlq", "--all", "--output", "x"},
		{"redrive", "a.dlq", "--all", "--yes"}, {"discard", "a.dlq", "--all", "--yes"}, {"collect", "a.dlq", "--yes"},
	} {
		viewer.exits(1, saying("is a viewer", "dlqctl_operator"), args...)
	}

	operator.act(4, "collect", "a.dlq")
	// The database itself keeps a viewer away from custody and the audit table.
	pool, err := postgres.Connect(t.Context(), viewerURL, 1)
	testenv.Must(t, err)
	defer pool.Close()
	for _, statement := range []string{
		"UPDATE triage_messages SET state = 'gone'", "DELETE FROM triage_messages", "DELETE FROM triage_contents",
		"INSERT INTO audits (actor, action, target_type, target_id) VALUES ('a', 'b', 'c', 'd')",
	} {
		if tag, err := pool.Exec(t.Context(), statement); err == nil && tag.RowsAffected() > 0 {
			t.Errorf("a viewer may %s", statement)
		}
	}

	operator.act(1, "annotate", "a.dlq", ids[0], "--decision", "retry")
	operator.act(1, "discard", "a.dlq", ids[0])
	operator.act(1, "restore", "a.dlq", ids[1])
	operator.act(3, "redrive", "a.dlq", "--all", "--reason", "fixed upstream")
	operator.act(4, "prune", "--older-than", "0s")
	entry := viewer.audited("redrive")[1]
	if entry.Actor != "oncall" || !strings.Contains(operatorURL, "//"+entry.DBLogin+":") || entry.OSUser == "" || entry.Host == "" || entry.Reason != "fixed upstream" {
		t.Errorf("the entry does not say who and why: %+v", entry)
	}
}

func TestAuditIsSafeInASpreadsheetAndShowsTampering(t *testing.T) {
	term := newTerminal(t)
	id := term.personalLetter()
	const formula = `=HYPERLINK("x"),@x`
	term.act(1, "discard", "a.dlq", id, "--reason", formula+"\r\n+1", "--operator", "-2+3")

	rows, err := csv.NewReader(strings.NewReader(term.ok("audit", "list", "--csv", "--since", "1h", "--actor", "-2+3").Stdout)).ReadAll()
	testenv.Must(t, err)
	requireEqual(t, "rows", len(rows), 3)
	requireEqual(t, "the cells", rows[2][2:7], []string{"'-2+3", "discard", "queue", "a.dlq", "'" + formula + `\r\n+1`})
	requireText(t, rows[1][13], `"digest"`)

	requireText(t, term.ok("audit", "verify").Stdout, "intact: 2 records")
	term.Exec("ALTER TABLE audits DISABLE TRIGGER append_only; UPDATE audits SET actor = 'someone else' WHERE action = 'discard'")
	requireText(t, term.exits(3, nil, "audit", "verify").Stdout, "was changed")
}
