package facet_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dlqctl/dlqctl/internal/dlq/facet"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
)

// tally counts n bodies, in which %[1]d is the message's number and %[2]d that number's last binary digit.
func tally(n int, format string) *facet.Tally {
	var t facet.Tally
	for i := range n {
		t.Next()
		t.AddBody(strings.NewReplacer("%[1]d", fmt.Sprint(i), "%[2]d", fmt.Sprint(i%2)).Replace(format))
	}
	return &t
}

func lines(facets []facet.Facet) (all []string) {
	for _, f := range facets {
		all = append(all, fmt.Sprintf("%s %s %d %.1f %.1f [%s]", f.Field, f.Value, f.Count, f.Share, f.ShareElsewhere, f.Filter))
	}
	return all
}

func TestRankPutsWhatTellsFirst(t *testing.T) {
	for name, c := range map[string]struct {
		selection, rest *facet.Tally
		filter          string
		want            []string
	}{
		"frequent here and rare there, and no ids": {
			tally(10, `{"id":%[1]d,"app":"shop","client":{"version":"4.2.0"},"zone":0}`), tally(10, `{"id":%[1]d,"app":"shop","client":{"version":"4.1"},"zone":%[2]d}`), "",
			[]string{"body.client.version 4.2.0 10 1.0 0.0 [body.client.version=4.2.0]", "body.zone 0 10 1.0 0.5 [body.zone=0]", "body.app shop 10 1.0 1.0 [body.app=shop]"},
		},
		"with no rest, what is constant": {
			tally(4, `{"a":%[2]d,"b":[{"c d":true}]}`), tally(0, ""), "",
			[]string{`body.b.0."c d" true 4 1.0 0.0 [body.b.0."c d"=true]`, "body.a 0 2 0.5 0.0 [body.a=0]", "body.a 1 2 0.5 0.0 [body.a=1]"},
		},
		"not what the filter fixed": {
			tally(2, `{"a":1,"b":2}`), tally(2, `{}`), "body.a:1 -body.b:3", []string{"body.b 2 2 1.0 0.0 [body.b=2]"},
		},
		"not what is commoner elsewhere": {tally(4, `{"a":%[2]d}`), tally(4, `{"a":0}`), "", []string{"body.a 1 2 0.5 0.0 [body.a=1]"}},
		"one message has no use for its id": {
			tally(1, `{"id":"x","v":2}`), tally(5, `{"id":%[1]d,"v":1}`), "", []string{"body.v 2 1 1.0 0.0 [body.v=2]"},
		},
		"a repeated name counts once": {tally(2, `{"a":1,"a":1}`), tally(0, ""), "", []string{"body.a 1 2 1.0 0.0 [body.a=1]"}},
		"masked, and only where the hidden values are equal": {
			tally(2, `{"password":{"new":"hunter2"},"email":"u%[1]d@example.com","to":"zoe@example.com","p":{"value":"x","name":"password"},"zoe@example.com":1}`), tally(0, ""), "body.p.name:password",
			[]string{`body."•••" 1 2 1.0 0.0 []`, "body.p.value ••• 2 1.0 0.0 []", "body.password.new ••• 2 1.0 0.0 []", "body.to ••• 2 1.0 0.0 []"},
		},
	} {
		terms, err := filter.Parse(c.filter)
		if diff := cmp.Diff(c.want, lines(facet.Rank(c.selection, c.rest, terms))); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestByListsEvenTheValuesThatComeOnce(t *testing.T) {
	want := []string{"body.id 1 1 0.5 0.0 [body.id=1]", "body.id 0 1 0.5 1.0 [body.id=0]"}
	if diff := cmp.Diff(want, lines(facet.By(tally(2, `{"id":%[1]d,"a":1}`), tally(1, `{"id":0}`), "body.id"))); diff != "" {
		t.Error(diff)
	}
}

func FuzzAddBody(f *testing.F) {
	f.Add(`{"a":[1,{"b":null},3,4,5,6,7],"a":2}`)
	f.Add(strings.Repeat(`{"a":[`, 100))
	f.Fuzz(func(t *testing.T, document string) {
		for _, found := range facet.Rank(tally(2, document), tally(0, ""), nil) {
			if found.Count > 2 {
				t.Errorf("%+v", found)
			}
		}
	})
}
