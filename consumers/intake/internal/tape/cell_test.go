package tape

import "testing"

func TestANumberIsReadWithTheTextAndCurrencyOfItsFormat(t *testing.T) {
	for _, c := range []struct {
		code   string
		number float64
		want   string
	}{
		{`"LN-"000000`, 42, "LN-000042"},
		{`\L\N0`, 100001, "LN100001"},
		{`000\-0000`, 1234567, "123-4567"},
		{`00-000`, 1234567, "1234-567"},
		{`"20"000`, 7, "20007"},
		{`000000`, 42, "000042"},
		{`0 "years"`, 30, "30 years"},
		{`"$"0`, 200000, "$200000"},
		{`"$"0`, 1234.5, "1234.5000"},
		{`"$"0`, -5, "-5"},
		{`[$$-409]#,##0.00`, 200000, "200000"},
		{`[$$-en-US]#,##0.00`, 200000, "200000"},
		{`[$USD-1009] #,##0.00`, 200000, "200000USD"},
		{`[$$-1009]#,##0.00`, 200000, "200000¤"},
		{`[$$-en-AU]0`, 200000, "200000¤"},
	} {
		if got := newFormat("164", c.code).text(c.number, false); got != c.want {
			t.Errorf("%v as %s is %q, want %q", c.number, c.code, got, c.want)
		}
	}
}
