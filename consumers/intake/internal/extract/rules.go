package extract

import (
	"regexp"
	"strings"
	"sync"
)

// Change it with the rules, since it is stored with what they find.
const rulesVersion = "1"

// A form's label is surer than a phrase in running text. These are ranks, not measured shares.
const byLabel, byPhrase = 0.9, 0.7

var fields = []struct {
	name           string
	form           valueForm
	labels, phrase string
}{
	{Amount, money, `loan amount|principal amount|original principal|note amount`, `promises? to pay(?: U\.? ?S\.?)?|principal sum of`},
	{Rate, percent, `interest rate|note rate`, `(?:yearly|annual) rate of`},
	{Term, months, `loan term|term`, `term of`},
	{Borrower, words, `borrowers?|borrower name`, ``},
	{Address, words, `property address|subject property|property`, ``},
	{Appraised, money, `appraised value|market value`, `opinion of (?:the )?(?:market )?value is`},
	{FirstDue, date, `first payment(?: due)?(?: date)?`, `each month,? beginning on`},
	{noteDate, date, `note date|date of note`, ``},
	{maturity, date, `maturity date`, ``},
}

var kinds = []struct{ name, sign string }{
	{"closing_disclosure", "closing disclosure"}, {"appraisal", "appraisal report"}, {"note", "promissory note"},
	{"mortgage", "deed of trust"}, {"mortgage", "security instrument"}, {"note", "promise to pay"},
	{"insurance", "declarations page"}, {"title", "title commitment"},
}

const otherKind = "other"

type rule struct {
	field      string
	form       valueForm
	pattern    *regexp.Regexp
	confidence float64
}

var rules = sync.OnceValue(func() (all []rule) {
	for _, f := range fields {
		colon := `:?`
		if f.form.pattern == words.pattern { // or every sentence that starts with "Borrower" would name one
			colon = `:`
		}
		all = append(all, rule{f.name, f.form, regexp.MustCompile(`(?im)(?:^|  )[ \t]*(?:` + f.labels + `) ?` + colon + `[ \t]*(` + f.form.pattern + `)`), byLabel})
		if f.phrase != "" {
			all = append(all, rule{f.name, f.form, regexp.MustCompile(`(?i)(?:` + strings.NewReplacer(" ?", `\s*`, " ", `\s+`).Replace(f.phrase) + `)\s*(` + f.form.pattern + `)`), byPhrase})
		}
	}
	return all
})

// ByRules looks for the labels of forms and the phrases of standard notes.
func ByRules(pages []string) Result {
	result := Result{Kind: kindOf(pages), Extractor: "rules", Version: rulesVersion, Datapoints: []Datapoint{}}
	for _, r := range rules() {
		for i, text := range pages {
			for _, found := range r.pattern.FindAllStringSubmatch(text, 3) {
				if value, err := r.form.normalise(found[1]); err == nil {
					result.add(Datapoint{r.field, value, i + 1, oneLine(found[0]), r.confidence})
				}
			}
		}
	}
	return result
}

// kindOf goes by the phrase that comes first in the text, as a title does. Later ones mislead: a note also mentions its mortgage.
func kindOf(pages []string) string {
	kind, text := otherKind, strings.ToLower(oneLine(strings.Join(pages[:min(len(pages), 2)], " ")))
	for _, k := range kinds {
		if at := strings.Index(text, k.sign); at >= 0 {
			kind, text = k.name, text[:at]
		}
	}
	return kind
}
