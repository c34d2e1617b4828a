package tape

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/dlqctl/dlqctl/consumers/intake/internal/textvalue"
	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/mailer"
)

const maxDocuments = 50

// Absent is an amount that a tape does not give.
const Absent = -1

// Loan is a row that has been read. Amounts are cents, and the rate is millionths.
type Loan struct {
	ID                              string
	Amount, Rate, Escrow, Appraised int64
	Months                          int
	FirstDue                        time.Time
	Borrower, Email, Phone, Address string
	// Documents are keys in the store.
	Documents []string
	// Balance and NextDue are those of a loan that has been paid elsewhere. NextDue is zero where the tape has none.
	Balance, EscrowBalance int64
	NextDue                time.Time
}

type parsed struct {
	Loan
	record   record
	problems []error
}

// A spreadsheet shows a long number so, and saves what it shows.
var scientific = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\d[.,]?\d*[eE]\+\d+$`) })

// read fills a value of the loan from its field, unless that is empty.
func read[T any](p *parsed, f field, into *T, parse func(string) (T, error)) {
	text, err := p.record.values[f], error(nil)
	switch blank := slices.Contains([]string{"", "-", "n/a", "#n/a", "null"}, strings.ToLower(text)); {
	case blank && f < escrow:
		err = errors.New("is empty")
	case blank:
	case scientific().MatchString(text):
		err = errors.New("has lost digits to a spreadsheet's scientific notation")
	default:
		*into, err = parse(text)
	}
	if err != nil {
		p.problems = append(p.problems, fmt.Errorf("%s %w", f, err))
	}
}

func (r record) parse(style Options) parsed {
	p := parsed{record: r, Loan: Loan{Escrow: Absent, Appraised: Absent, Balance: Absent, EscrowBalance: Absent}}
	read(&p, loanID, &p.ID, line(128))
	read(&p, amount, &p.Amount, style.Money)
	read(&p, rate, &p.Rate, style.Rate)
	read(&p, term, &p.Months, style.term)
	read(&p, firstDue, &p.FirstDue, style.Date)
	read(&p, borrower, &p.Borrower, line(500))
	read(&p, escrow, &p.Escrow, style.Money)
	read(&p, appraised, &p.Appraised, style.Money)
	read(&p, email, &p.Email, emailAddress)
	read(&p, phone, &p.Phone, line(50))
	read(&p, address, &p.Address, line(500))
	read(&p, documents, &p.Documents, keys)
	read(&p, balance, &p.Balance, style.Money)
	read(&p, nextDue, &p.NextDue, style.Date)
	read(&p, escrowBalance, &p.EscrowBalance, style.Money)
	read(&p, currency, new(string), dollars)
	if err := p.check(); err != nil && len(p.problems) == 0 {
		p.problems = append(p.problems, err)
	}
	return p
}

func (l Loan) check() error {
	terms := ledger.Terms{Amount: l.Amount, Rate: l.Rate, Months: l.Months, FirstDue: l.FirstDue, Escrow: max(l.Escrow, 0)}
	left, next := &l.Balance, &l.NextDue
	if l.Balance == Absent {
		left = nil
	}
	if l.NextDue.IsZero() {
		next = nil
	}
	_, err := terms.PaidElsewhere(left, next)
	if l.EscrowBalance > ledger.MaxAmount {
		err = fmt.Errorf("%s is too large", escrowBalance)
	}
	return cmp.Or(terms.Check(), err)
}

// No loan runs for more years than this, so a larger number is months.
const maxYears = 50

var errTermUnit = errors.New("may be either years or months")

func (o Options) term(text string) (int, error) {
	months, err := textvalue.Term(text)
	switch {
	case err != nil || !isBareNumber(text) || o.TermUnit == "months":
		return months, err
	case o.TermUnit == "years":
		return 12 * months, nil
	case months >= 1 && months <= maxYears:
		return 0, errTermUnit
	default:
		return months, nil
	}
}

func dollars(text string) (string, error) {
	if !slices.Contains([]string{"usd", "us", "", "usdollar", "usdollars", "840"}, normaliseHeading(text)) || strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		return "", errors.New("is not USD, and a tape is read as US dollars; board such a loan by a request that names its currency")
	}
	return text, nil
}

func line(maxBytes int) func(string) (string, error) {
	return func(text string) (string, error) {
		if len(text) > maxBytes || strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) || r == unicode.ReplacementChar }) {
			return "", fmt.Errorf("is longer than %d bytes, or holds a broken or a control character", maxBytes)
		}
		return norm.NFC.String(text), nil
	}
}

func emailAddress(text string) (string, error) {
	parsed, err := mailer.ParseAddress(text)
	if err != nil {
		return "", err
	}
	return parsed.Address, nil
}

func keys(text string) (list []string, err error) {
	for key := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ';' || r == '|' }) {
		if key = strings.TrimSpace(key); key == "" || slices.Contains(list, key) {
			continue
		}
		if list = append(list, key); blob.CheckKey(key) != nil || len(list) > maxDocuments {
			return nil, fmt.Errorf("must be up to %d paths below the tenant's prefix, such as notes/1.pdf, with ; between", maxDocuments)
		}
	}
	return list, nil
}
