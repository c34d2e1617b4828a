package invoices

import (
	"encoding/json"
	"errors"
	"strconv"
	"strings"
)

// receipt is the provider's reply, which pushes, events and routes repeat.
type receipt struct {
	InvoiceNumber      textOrNull      `json:"invoiceNumber"`
	ProviderStatus     textOrNull      `json:"providerStatus"`
	TaxAuthorityStatus authorityStatus `json:"taxAuthorityStatus"`
}

func receiptOf(number, providerStatus, taxAuthorityStatus string) receipt {
	return receipt{textOrNull(number), textOrNull(providerStatus), authorityStatus(taxAuthorityStatus)}
}

func (r *receipt) columns() (number, providerStatus, taxAuthorityStatus string) {
	return string(r.InvoiceNumber), string(r.ProviderStatus), string(r.TaxAuthorityStatus)
}

func (r *receipt) Check() error {
	switch number, providerStatus, taxAuthorityStatus := r.columns(); {
	case strings.TrimSpace(number) == "" || !isLine(number, maxIDBytes):
		return errors.New("invoiceNumber is missing, or not a short text")
	case !isLine(providerStatus, 64):
		return errors.New("providerStatus is not a short text")
	case !isLine(taxAuthorityStatus, 64):
		return errors.New("taxAuthorityStatus is neither a number nor a short text")
	}
	return nil
}

// textOrNull is null while it is not known.
type textOrNull string

func (t textOrNull) MarshalJSON() ([]byte, error) {
	if t == "" {
		return []byte("null"), nil
	}
	return json.Marshal(string(t))
}

// authorityStatus is a number or null. The word of a provider that answers with one is passed on, since its users read that word.
type authorityStatus string

func (s authorityStatus) MarshalJSON() ([]byte, error) {
	if _, err := strconv.ParseFloat(string(s), 64); err == nil && json.Valid([]byte(s)) {
		return []byte(s), nil
	}
	return textOrNull(s).MarshalJSON()
}

func (s *authorityStatus) UnmarshalJSON(encoded []byte) error {
	if _, err := strconv.ParseFloat(string(encoded), 64); err == nil {
		*s = authorityStatus(encoded)
		return nil
	}
	return json.Unmarshal(encoded, (*string)(s))
}
