package crm

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/crm/internal/crmdb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
	"github.com/dlqctl/dlqctl/internal/serve/mailer"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const maxTags = 50

// contact is a whole one, or a change to one, where what is nil stays as it is.
type contact struct {
	Name         *string            `json:"name,omitempty"`
	Email        *string            `json:"email,omitempty"`
	Phone        *string            `json:"phone,omitempty"`
	Jurisdiction *string            `json:"jurisdiction,omitempty"`
	Notes        *string            `json:"notes,omitempty"`
	Tags         *[]string          `json:"tags,omitempty"`
	Labels       *map[string]string `json:"labels,omitempty"`
	Owner        *string            `json:"owner,omitempty"`
	DoNotContact *bool              `json:"do_not_contact,omitempty"`
	EmailConsent *bool              `json:"email_consent,omitempty"`
}

func contactOf(row crmdb.BorrowerContact) (contact, error) {
	c := contact{&row.Name, &row.Email, &row.Phone, &row.Jurisdiction, &row.Notes, &row.Tags, nil, &row.Owner, &row.DoNotContact, &row.EmailConsent}
	err := json.Unmarshal(row.Labels, &c.Labels)
	return c, err
}

func isLine(text string, maxBytes int) bool {
	return len(text) <= maxBytes && !strings.ContainsFunc(text, safetext.Unsafe)
}

// checkAndTrim checks a change, trims its texts, and drops any name from its e-mail address.
func (c contact) checkAndTrim() error {
	for name, text := range map[string]*string{"name": c.Name, "phone": c.Phone, "jurisdiction": c.Jurisdiction, "owner": c.Owner} {
		if text == nil {
			continue
		}
		if *text = strings.TrimSpace(*text); !isLine(*text, 200) {
			return fmt.Errorf("%s must be one line of at most 200 bytes", name)
		}
	}
	if c.Email != nil && *c.Email != "" {
		address, err := mailer.ParseAddress(*c.Email)
		if err != nil {
			return fmt.Errorf("email %w", err)
		}
		*c.Email = address.Address
	}
	if c.Notes != nil && (len(*c.Notes) > 10_000 || strings.ContainsRune(*c.Notes, 0)) {
		return errors.New("notes must be at most 10,000 bytes of text")
	}
	tags, labels := *cmp.Or(c.Tags, new([]string)), *cmp.Or(c.Labels, new(map[string]string))
	short := slices.Concat(tags, slices.Collect(maps.Keys(labels)), slices.Collect(maps.Values(labels)))
	if len(tags) > maxTags || len(labels) > maxTags || slices.ContainsFunc(short, func(text string) bool { return !isLine(text, 100) }) {
		return fmt.Errorf("tags and labels take up to %d entries each, of one line of at most 100 bytes", maxTags)
	}
	return nil
}

// setField gives a field its wanted value, and notes a difference in the two sides of an audit entry.
func setField[T any](current, wanted *T, before, after **T) {
	if wanted != nil && !reflect.DeepEqual(*current, *wanted) {
		*before, *after, *current = new(*current), wanted, *wanted
	}
}

func (c contact) apply(change contact) (before, after contact) {
	setField(c.Name, change.Name, &before.Name, &after.Name)
	setField(c.Email, change.Email, &before.Email, &after.Email)
	setField(c.Phone, change.Phone, &before.Phone, &after.Phone)
	setField(c.Jurisdiction, change.Jurisdiction, &before.Jurisdiction, &after.Jurisdiction)
	setField(c.Notes, change.Notes, &before.Notes, &after.Notes)
	setField(c.Tags, change.Tags, &before.Tags, &after.Tags)
	setField(c.Labels, change.Labels, &before.Labels, &after.Labels)
	setField(c.Owner, change.Owner, &before.Owner, &after.Owner)
	setField(c.DoNotContact, change.DoNotContact, &before.DoNotContact, &after.DoNotContact)
	setField(c.EmailConsent, change.EmailConsent, &before.EmailConsent, &after.EmailConsent)
	return before, after
}

func showContact(c servicing.Call) error {
	return answerForLoan(c, func(_ context.Context, _ *consumers.Tx, row crmdb.BorrowerContact) (any, error) {
		return contactOf(row)
	})
}

func (r routes) changeContact(c servicing.Call) error {
	var change contact
	if err := c.Caller.Require(token.Admin, token.Agent); err != nil {
		return err
	}
	if err := httpapi.ReadJSON(c.W, c.R, maxContactBytes, &change); err != nil {
		return err
	}
	if err := change.checkAndTrim(); err != nil {
		return invalid(err)
	}
	return answerForLoan(c, func(ctx context.Context, tx *consumers.Tx, unlocked crmdb.BorrowerContact) (any, error) {
		if err := crmdb.New(tx.Later()).LockContact(ctx, crmdb.LockContactParams{TenantID: tx.TenantID(), LoanID: unlocked.LoanID}); err != nil {
			return nil, err
		}
		row, err := findContact(ctx, tx, unlocked.LoanID)
		if err != nil {
			return nil, err
		}
		current, err := contactOf(row)
		if err != nil {
			return nil, err
		}
		before, after := current.apply(change)
		if after == (contact{}) {
			return current, nil
		}
		// Only an admin may change the owner or loosen a rule. Otherwise an agent could write to anyone, by removing the rule first.
		if after.Owner != nil || r.policy.loosensRules(row, current) {
			if err := c.Caller.Require(token.Admin); err != nil {
				return nil, err
			}
		}
		return current, current.save(ctx, tx, row.LoanID, before, after)
	})
}

func (c contact) save(ctx context.Context, tx *consumers.Tx, loanID string, before, after contact) error {
	labels, err := json.Marshal(c.Labels)
	entry := servicing.LoanEntry("CRM.CONTACT.UPDATED", loanID, after)
	entry.Old = before
	return cmp.Or(err,
		crmdb.New(tx.Later()).SaveContact(ctx, crmdb.SaveContactParams{
			TenantID: tx.TenantID(), LoanID: loanID, Name: *c.Name, Email: *c.Email, Phone: *c.Phone, Jurisdiction: *c.Jurisdiction, Notes: *c.Notes,
			Tags: *c.Tags, Labels: labels, Owner: *c.Owner, DoNotContact: *c.DoNotContact, EmailConsent: *c.EmailConsent,
		}),
		servicing.Record(ctx, tx, entry, servicing.Event("crm.contact.updated", loanID, map[string]string{"loan_id": loanID})),
	)
}
