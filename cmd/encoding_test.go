package cmd_test

import (
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

//test3:omit it does not depend on the broker's version
func TestJQMovesNothingIfItWouldDamageAnyBodyAndAnEditKeepsTheBytes(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.kill("a", text(`{"n":1, "city":"K\u00f6ln"}`), text("{\"n\":1,\"city\":\"K\xf6ln\"}"))
	ids := idsOf(term.list("a.dlq"))

	term.exits(1, saying(ids[1], "not UTF-8"), "redrive", "a.dlq", "--all", "--jq", ".n = 2", "--yes")
	term.with(editorThat(`s/K.*ln/Köln/`), "LC_ALL=C").exits(1, saying("characters in UTF-8"), "edit", ids[1], "--yes")
	plan := term.with(editorThat(`s/K.*ln/K?ln/`), "LC_ALL=C").ok("edit", ids[1], "--dry-run")
	requireText(t, plan.Stdout, "changes bytes that are not UTF-8")
	requireEqual(t, "still waiting", term.Ready("a.dlq"), 2)

	term.act(1, "redrive", "a.dlq", ids[0], "--jq", ".n = 2")
	term.with(editorThat("s/1/2/")).act(1, "edit", ids[1])
	term.requireHolds("a", []broker.Message{text(`{"n":2, "city":"K\u00f6ln"}`), text("{\"n\":2,\"city\":\"K\xf6ln\"}")})
}
