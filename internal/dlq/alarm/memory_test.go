package alarm

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func describe(events []Event) string {
	var words []string
	for _, e := range events {
		words = append(words, fmt.Sprint(e.Kind, " ", e.Cause, " ", *e.Count))
	}
	return strings.Join(words, ", ")
}

// parse reads "a=5/2 b=1": cause a has 5 messages, of which 2 were there before. "…" makes it partial, and "a>b" is a succession.
func parse(text string) Sight {
	sight := Sight{At: noon, Whole: true, Successors: map[string][]string{}}
	for word := range strings.FieldsSeq(text) {
		if from, to, is := strings.Cut(word, ">"); is {
			sight.Successors[from] = append(sight.Successors[from], to)
		} else if id, counts, is := strings.Cut(word, "="); is {
			c := Cause{ID: id}
			_, _ = fmt.Sscanf(counts, "%d/%d", &c.Count, &c.Earlier)
			sight.Causes = append(sight.Causes, c)
		} else {
			sight.Whole = false
		}
	}
	return sight
}

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func TestWhatIsNews(t *testing.T) {
	for name, steps := range map[string][][2]string{
		"a life": {{"a=1", "new_cause a 1"}, {"a=2/1", ""}, {"", "resolved a 0"}, {"", ""}, {"a=500", "cause_returned a 500"}, {"a=500/500", ""}},
		"growth needs double and 100 more": {
			{"a=10", "new_cause a 10"}, {"a=109/10", ""}, {"a=110/109", "growing a 110"}, {"a=219/110", ""}, {"a=220/219", "growing a 220"},
		},
		"growth counts from the least": {{"a=1000", "new_cause a 1000"}, {"a=5/5", ""}, {"a=105/5", "growing a 105"}},
		"a merge":                      {{"a=150 b=150", "new_cause a 150, new_cause b 150"}, {"c=303/300 a>c b>x x>c", ""}, {"a>c", "resolved c 0"}},
		"a merge into a known cause":   {{"a=150 b=150", "new_cause a 150, new_cause b 150"}, {"a=300/300 b>a", ""}},
		"a split":                      {{"a=4", "new_cause a 4"}, {"b=2/2 c=2/2 d=1 a>b a>c a>d", "new_cause d 1"}},
		"a successor hides no end":     {{"a=4", "new_cause a 4"}, {"a=4/4 b=1 a>b", "new_cause b 1"}, {"b=1/1 a>b", "resolved a 0"}},
		"restored messages":            {{"a=4", "new_cause a 4"}, {"", "resolved a 0"}, {"a=4/4", "cause_returned a 4"}},
		"a part resolves nothing":      {{"a=4", "new_cause a 4"}, {"b=1 …", "new_cause b 1"}, {"a=4/4 b=1/1", ""}},
	} {
		var q Queue
		for i, step := range steps {
			if got := describe(q.See(parse(step[0]))); got != step[1] {
				t.Errorf("%s, step %d: got %q, want %q", name, i+1, got, step[1])
			}
		}
	}
}

func TestManyCausesAreNoStormAndMemoryIsBounded(t *testing.T) {
	var q Queue
	sight := parse("")
	for i := range 3000 {
		sight.Causes = append(sight.Causes, Cause{ID: fmt.Sprint(i), Count: 2})
	}
	if events := q.See(sight); len(events) != 11 || *events[10].Count != 5980 || events[10].Error != "2,990 smaller causes" {
		t.Errorf("got %s", describe(events))
	}
	if events := q.See(parse("")); len(events) != 11 || len(q.Causes) != maxEnded {
		t.Errorf("got %d events, and %d causes are remembered", len(events), len(q.Causes))
	}
}

func TestUnreadQueueIsToldOnceAndThenByItsDepth(t *testing.T) {
	var q Queue
	got := []string{
		describe(q.Miss("limit", new(5))), describe(q.Miss("consumer", new(6))), describe(q.Miss("down", nil)), describe(q.Miss("limit", new(105))),
		describe(q.Regain(nil)), describe(q.Regain(nil)), describe(q.Miss("limit", new(1))),
	}
	if got, want := strings.Join(got, "|"), "unreadable  5|||growing  105|resolved  0||unreadable  1"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
