package crm

import (
	"cmp"
	"embed"
	"fmt"
	"html"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/mailer"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

//go:embed templates/*.txt
var templates embed.FS

var placeholder = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\{\{\s*([^{}]*?)\s*\}\}`) })

// ledgerVariables are the variables that come from the books. No caller may give them.
func ledgerVariables(loan ledger.Loan) map[string]variable {
	money := func(minor int64) variable { return variable(notice.Amount(minor, loan.Terms.Currency)) }
	next, unpaid := loan.Next()
	due := "no further date"
	if unpaid {
		due = next.DueOn.Format("January 2, 2006")
	}
	return map[string]variable{
		"loan_id": variable(loan.ID), "principal_balance": money(loan.Balances.Principal), "escrow_balance": money(loan.Balances.Escrow),
		"fees_due": money(loan.Balances.Fees), "next_payment": money(next.Total()), "next_due_date": variable(due),
		"whole_amount_due": money(loan.Due(asOf(loan))),
	}
}

// asOf is the day up to which the daily cycle has brought the loan, or today if it never has.
func asOf(loan ledger.Loan) time.Time {
	if loan.Ticked.Aged.IsZero() {
		return ledger.Today()
	}
	return loan.Ticked.Aged
}

// allVariables lays the caller's variables over the defaults, and the figures over both.
func allVariables(loan ledger.Loan, contactName string, given map[string]variable) map[string]variable {
	variables := map[string]variable{
		"borrower_name": variable(cmp.Or(contactName, "Customer")), "property_address": variable(cmp.Or(loan.Borrower.PropertyAddress, "your property")),
	}
	maps.Copy(variables, given)
	maps.Copy(variables, ledgerVariables(loan))
	return variables
}

func (e email) template() (string, error) {
	text, err := templates.ReadFile("templates/" + e.TemplateID + ".txt")
	if err != nil {
		files, _ := fs.Glob(templates, "templates/*") // the pattern is valid
		return "", fmt.Errorf("template_id must be one of %s", strings.NewReplacer("templates/", "", ".txt", "").Replace(strings.Join(files, ", ")))
	}
	return string(text), nil
}

// checkVariables needs no loan, since every loan has the same variables.
func (e email) checkVariables() error {
	template, err := e.template()
	if err != nil {
		return err
	}
	fixed := ledgerVariables(ledger.Loan{})
	for _, name := range slices.Sorted(maps.Keys(e.Variables)) {
		if _, isFigure := fixed[name]; isFigure {
			return fmt.Errorf("the variable %s comes from the ledger; leave it out", name)
		}
		if len(e.Variables) > maxVariables || len(name)+len(e.Variables[name]) > maxVariableBytes {
			return fmt.Errorf("an e-mail takes up to %d variables, of %d bytes each", maxVariables, maxVariableBytes)
		}
	}
	known := allVariables(ledger.Loan{}, "", e.Variables)
	for _, found := range placeholder().FindAllStringSubmatch(e.Subject+"\n"+template, -1) {
		if _, given := known[found[1]]; !given {
			return fmt.Errorf("the placeholder %.40q has no variable; give it, or correct the subject", redact.Text(found[1]))
		}
	}
	return nil
}

// render fills placeholders once, so that one in a value stays text, and makes the HTML by escaping the whole result.
func (e email) render(variables map[string]variable) (mailer.Email, error) {
	template, err := e.template()
	fill := func(text string) string {
		return placeholder().ReplaceAllStringFunc(text, func(found string) string {
			return string(variables[placeholder().FindStringSubmatch(found)[1]])
		})
	}
	mail := mailer.Email{
		To: e.To, Cc: e.Cc, Bcc: e.Bcc, Subject: safetext.Cut(mailer.OneLine(fill(e.Subject)), 2*maxSubjectBytes),
		Text: safetext.Block(strings.ReplaceAll(fill(template), "\r\n", "\n")),
	}
	body := strings.NewReplacer("\n\n", "</p>\n<p>", "\n", "<br>\n").Replace(html.EscapeString(strings.TrimSpace(mail.Text)))
	mail.HTML = "<!DOCTYPE html>\n<html><head><meta charset=\"utf-8\"></head><body>\n<p>" + body + "</p>\n</body></html>\n"
	for _, a := range e.Attachments {
		mail.Attachments = append(mail.Attachments, mailer.Attachment{Name: a.safeName(), Type: a.Type, Content: a.Content})
	}
	return mail, err
}
