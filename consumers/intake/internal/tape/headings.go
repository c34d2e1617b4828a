package tape

import (
	"cmp"
	"strings"
	"sync"
	"unicode"
)

type field int

const (
	loanID field = iota
	amount
	rate
	term
	firstDue
	borrower
	escrow // the first that a tape may lack
	email
	phone
	address
	appraised
	documents
	balance
	nextDue
	escrowBalance
	currency
	fieldCount
)

var moneyFields = []field{amount, escrow, appraised, balance, escrowBalance}

// headings has each field's own name first. Case, spaces, punctuation and abbreviations do not count.
var headings = [fieldCount][]string{
	loanID:    {"loan_id", "loan number", "loan"},
	amount:    {"amount", "loan amount", "original amount", "original balance", "principal", "note amount"},
	rate:      {"rate", "interest rate", "note rate"},
	term:      {"term_months", "term", "loan term", "original term"},
	firstDue:  {"first_due_on", "first due", "first due date", "first payment", "first payment date"},
	borrower:  {"borrower_name", "borrower"},
	escrow:    {"escrow", "monthly escrow", "escrow payment"},
	email:     {"borrower_email", "email"},
	phone:     {"borrower_phone", "phone"},
	address:   {"property_address", "property", "address"},
	appraised: {"appraised_value", "appraisal"},
	documents: {"documents", "document", "files"},
	balance: {
		"current_balance", "current principal", "current principal balance", "current loan balance", "current loan amount", "principal balance",
		"unpaid balance", "unpaid principal", "unpaid principal balance", "upb", "current upb", "outstanding balance", "outstanding principal",
	},
	nextDue:       {"next_due_on", "next due", "next due date", "next payment date", "next payment due", "next payment due date"},
	escrowBalance: {"escrow_balance", "current escrow balance", "escrow deposit"},
	currency:      {"currency", "currency code", "loan currency", "ccy"},
}

// fallbacks stand for a field only where no column has one of its headings, since a tape may have both.
var fallbacks = [fieldCount][]string{
	loanID: {"account", "account number", "servicer loan number", "servicer loan id", "seller loan number", "seller loan id", "loan identifier"},
	amount: {
		"original loan amount", "original loan balance", "original principal", "original principal balance", "original upb", "original note amount",
		"mortgage amount",
	},
	rate:     {"current rate", "current interest rate", "current note rate", "original rate", "original interest rate", "annual interest rate", "coupon"},
	term:     {"original loan term", "amortization term", "original amortization term", "note term"},
	firstDue: {"first payment due", "first payment due date", "first pay date"},
	borrower: {"borrower full name", "primary borrower", "primary borrower name", "mortgagor", "mortgagor name", "customer name", "name"},
	escrow:   {"monthly escrow amount", "monthly escrow payment", "escrow amount", "escrow monthly", "escrow payment amount", "t&i", "t&i payment", "monthly t&i"},
	email:    {"email address", "borrower email address"},
	phone:    {"phone number", "borrower phone number", "telephone", "primary phone"},
	address:  {"property street address", "street address"},
	appraised: {
		"appraisal value", "appraisal amount", "original appraised value", "property value",
	},
	balance:  {"balance", "loan balance", "remaining balance"},
	nextDue:  {"due date", "payment due date", "current due date"},
	currency: {"currency cd", "ccy code", "curr code", "currency type", "iso currency", "iso currency code", "note currency"},
}

func (f field) String() string { return headings[f][0] }

var abbreviations = sync.OnceValue(func() map[string]string {
	full := map[string]string{}
	for word, short := range map[string]string{
		"account": "acct", "address": "addr", "amortization": "amort", "amount": "amt", "appraised": "appr", "balance": "bal", "borrower": "borr bwr",
		"current": "cur curr", "date": "dt", "escrow": "esc", "first": "1st", "interest": "int", "loan": "ln", "monthly": "mthly",
		"months": "month mo mos mth mths", "next": "nxt", "number": "no num nbr", "original": "orig", "payment": "pmt pymt pmnt", "percent": "pct",
		"principal": "prin", "property": "prop", "value": "val", "years": "year yr yrs",
	} {
		for s := range strings.FieldsSeq(short) {
			full[s] = word
		}
	}
	return full
})

// normaliseHeading is a heading in lower case, with its abbreviations written out and nothing between its words.
func normaliseHeading(heading string) string {
	var spelled, word strings.Builder
	previous := ' '
	for _, r := range heading + " " {
		inWord := unicode.IsLetter(r) || unicode.IsDigit(r)
		if !inWord || (unicode.IsLower(previous) && unicode.IsUpper(r)) {
			spelled.WriteString(cmp.Or(abbreviations()[word.String()], word.String()))
			word.Reset()
		}
		if previous = r; inWord {
			word.WriteRune(unicode.ToLower(r))
		}
	}
	return spelled.String()
}

// meaning is what a heading says.
type meaning struct {
	field    field
	fallback bool
	// unit is that of each bare number below it, or empty.
	unit string
}

func meaningOf(heading string) (m meaning, known bool) {
	// Only before another word do these stand for "current".
	if word := strings.ToLower(strings.TrimSuffix(cleanCell(heading), ".")); word == "cur" || word == "curr" {
		return meaning{field: currency, fallback: true}, true
	}
	m, known = meanings()[normaliseHeading(heading)]
	return m, known
}

var meanings = sync.OnceValue(func() map[string]meaning {
	all := map[string]meaning{"loanno": {field: loanID}, "loannum": {field: loanID}}
	for f := range fieldCount {
		units := []string{"", "usd", "percent", "months"}
		if f == term {
			units = append(units, "years", "inmonths", "inyears")
		}
		for _, unit := range units {
			for _, name := range fallbacks[f] {
				all[normaliseHeading(name)+unit] = meaning{f, true, strings.TrimPrefix(unit, "in")}
			}
			for _, name := range headings[f] {
				all[normaliseHeading(name)+unit] = meaning{f, false, strings.TrimPrefix(unit, "in")}
			}
		}
	}
	all["termmonths"] = meaning{field: term, unit: "months"}
	delete(all, "termmonthsyears")
	return all
})
