package tui

import (
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dlqctl/dlqctl/triage"
)

func TestAResultClaimsOnlyWhatWasConfirmed(t *testing.T) {
	t.Parallel()
	ended := func(state triage.ActionState, canary, done, back, doubt int, detail string) triage.Action {
		return triage.Action{ID: "a", State: state, Canary: canary, Selected: 200, Done: done, CameBack: back, InDoubt: doubt, Detail: detail}
	}
	for _, c := range []struct {
		result
		fromCustody bool
		want        span
	}{
		{result{action: ended(triage.Finished, 5, 200, 0, 0, "")}, false, span{success, "Canary passed. 200 sent."}},
		{result{action: ended(triage.Finished, 5, 200, 0, 0, ""), counted: true}, false, span{success, "Canary passed. 200 sent, none back so far."}},
		{result{action: ended(triage.Finished, 5, 200, 2, 0, ""), counted: true}, false, span{caution, "Canary passed. 200 sent, but 2 came back."}},
		{result{action: ended(triage.Finished, 0, 200, 0, 0, "")}, false, span{success, "Redrive finished: 200 of 200 done."}},
		{result{action: ended(triage.Finished, 5, 200, 0, 7, "")}, false, span{caution, "Redrive finished: 200 of 200 done · 7 may be duplicates."}},
		{result{action: ended(triage.Stopped, 5, 5, 4, 0, "the canary failed: …")}, true, span{alarm, "Canary failed: 4 of 5 came back. The other 195 are still unsent."}},
		{result{action: ended(triage.Finished, 200, 200, 1, 0, "the canary failed: …")}, false, span{alarm, "Canary failed: 1 of 200 came back."}},
		{
			result{action: ended(triage.Finished, 200, 200, 0, 0, "the canary is inconclusive"), err: errors.New("inconclusive")}, false,
			span{caution, "Redrive finished: 200 of 200 done · the canary is inconclusive."},
		},
	} {
		c.kind = triage.Redrive
		if got := c.outcome(c.fromCustody); got != c.want {
			t.Errorf("got %v, want %v", got, c.want)
		}
	}
}

func TestAListShowsWhatDiffersBetweenBodies(t *testing.T) {
	t.Parallel()
	body := func(id, n string) []string {
		return []string{"{", `  "id": "` + strings.Repeat(id, 30) + `",`, `  "data": {`, `    "app": "shop",`, `    "n": ` + n, "  }", "}"}
	}
	got := bodyDifferences(map[string][]string{"a": body("a", "1"), "b": body("b", "2")})
	want := map[string]string{"a": "n: 1 · id: " + strings.Repeat("a", 30), "b": "n: 2 · id: " + strings.Repeat("b", 30)}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if got := bodyDifferences(map[string][]string{"a": {"plain", "text"}, "b": {"plain", "text"}})["a"]; got != "plain · text" {
		t.Errorf("equal bodies show %q", got)
	}
}

func TestAListLeavesOutHowEveryErrorStarts(t *testing.T) {
	t.Parallel()
	for errors, want := range map[[2]string]string{
		{"no stock for item 12", "no stock for item 13"}: "…item 12", {"boom", "bang"}: "boom", {"same", "same"}: "", {"a b ", "a b"}: "a b ", {"", "x"}: "",
	} {
		d := rowDifferences{rows: []triage.Message{{Error: errors[0]}, {Error: errors[1]}}}
		if d.compare(); d.errorOf(d.rows[0]) != want {
			t.Errorf("%q shows as %q, want %q", errors, d.errorOf(d.rows[0]), want)
		}
	}
}
