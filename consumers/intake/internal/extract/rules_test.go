package extract

import (
	"fmt"
	"slices"
	"testing"
)

func TestRulesReadLabelsAndTheSentencesOfANote(t *testing.T) {
	found := ByRules([]string{
		"PROMISSORY NOTE\nNote Date: November 14th, 2024     Borrower: Sample Borrower     Term: 30 years\nProperty Address: 1 Example Street\n",
		"Borrower agrees as follows. I promise to pay\nU.S. $200,000.00, at a yearly\nrate of 6.125%. This is secured by a Deed of Trust.",
	})
	var got []string
	for _, d := range found.Datapoints {
		got = append(got, fmt.Sprint(d.Field, "=", d.Value, " on ", d.Page))
	}
	want := []string{
		"amount_minor=20000000 on 2", "rate_ppm=61250 on 2", "term_months=360 on 1", "borrower_name=Sample Borrower on 1",
		"property_address=1 Example Street on 1", "note_date=2024-11-14 on 1",
	}
	if found.Kind != "note" || !slices.Equal(got, want) {
		t.Errorf("a %s with %q", found.Kind, got)
	}
}

func TestOnlyRealDifferencesCount(t *testing.T) {
	for _, c := range []struct {
		field, a, b string
		same        bool
	}{
		{Borrower, "O’Example, Zoë", "ZOE OEXAMPLE", true}, {Borrower, "Zoe Example", "Zoe Sample", false},
		{Address, "1 North Example Street", "1 N. EXAMPLE ST.", true}, {Address, "1 Example St", "11 Example St", false},
	} {
		if (Comparable(c.field, c.a) == Comparable(c.field, c.b)) != c.same {
			t.Errorf("%+v", c)
		}
	}
}
