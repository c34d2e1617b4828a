package crm

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/crm/internal/crmdb"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
)

// policy is the rules of jurisdictions, which are the servicer's to know.
type policy struct {
	Blocked     []string `env:"CRM_BLOCKED_JURISDICTIONS"`
	NeedConsent []string `env:"CRM_CONSENT_JURISDICTIONS"`
}

func listsJurisdiction(list []string, jurisdiction string) bool {
	return jurisdiction != "" && slices.ContainsFunc(list, func(listed string) bool { return strings.EqualFold(strings.TrimSpace(listed), jurisdiction) })
}

// loosensRules reports whether a change of a contact takes away a rule against writing to the borrower, or to their address.
func (p policy) loosensRules(before crmdb.BorrowerContact, after contact) bool {
	if before.DoNotContact && (!*after.DoNotContact || before.Email != "" && !strings.EqualFold(before.Email, *after.Email)) {
		return true
	}
	return p.strictness(*after.Jurisdiction) < p.strictness(before.Jurisdiction)
}

func (p policy) strictness(jurisdiction string) int {
	switch {
	case listsJurisdiction(p.Blocked, jurisdiction):
		return 2
	case listsJurisdiction(p.NeedConsent, jurisdiction):
		return 1
	}
	return 0
}

func findContact(ctx context.Context, tx *consumers.Tx, loanID string) (crmdb.BorrowerContact, error) {
	contact, err := crmdb.New(tx).Contact(ctx, loanID)
	if errors.Is(err, pgx.ErrNoRows) {
		err = httpapi.Refusef(http.StatusNotFound, "unknown_loan", "this tenant has no such loan")
	}
	return contact, err
}

// allow returns a *httpapi.Refusal if the e-mail must not go. An address that is marked do-not-contact on any loan gets no
// e-mail about another loan either.
func (p policy) allow(ctx context.Context, tx *consumers.Tx, contact crmdb.BorrowerContact, e email) error {
	recipients, err := e.recipients()
	if err != nil {
		return err
	}
	flagged, err := crmdb.New(tx).AnyNotToContact(ctx, crmdb.AnyNotToContactParams{TenantID: tx.TenantID(), Addresses: recipients})
	switch {
	case err != nil:
		return err
	case contact.DoNotContact || flagged:
		return httpapi.Refusef(http.StatusForbidden, "do_not_contact", "the borrower or a recipient has asked not to be contacted")
	case listsJurisdiction(p.Blocked, contact.Jurisdiction):
		return httpapi.Refusef(http.StatusForbidden, "jurisdiction", "no e-mail goes to borrowers in %s; write by post", contact.Jurisdiction)
	case listsJurisdiction(p.NeedConsent, contact.Jurisdiction) && !contact.EmailConsent:
		return httpapi.Refusef(http.StatusForbidden, "jurisdiction", "e-mail to a borrower in %s needs their consent; record it as email_consent", contact.Jurisdiction)
	default:
		return nil
	}
}
