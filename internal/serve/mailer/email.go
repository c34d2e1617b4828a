package mailer

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/mail"
	"slices"
	"strings"
	"unicode"

	gomail "github.com/wneessen/go-mail"

	"github.com/dlqctl/dlqctl/internal/base/version"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// RFC 5321 allows no longer path.
const maxAddressBytes = 254

// Email is one e-mail. HTML may be empty.
type Email struct {
	To, Cc, Bcc []string
	Subject     string
	Text, HTML  string
	Attachments []Attachment
}

// Attachment is a file whose name and type its sender has checked.
type Attachment struct {
	Name, Type string
	Content    []byte
}

// ParseAddress reads one address, with or without a name. Its error never repeats the text.
func ParseAddress(text string) (*mail.Address, error) {
	if len(text) > 2*maxAddressBytes {
		return nil, errors.New("is too long for an e-mail address")
	}
	address, err := mail.ParseAddress(text)
	switch {
	// The name is checked again, since an encoded word can hold what the text does not show.
	case strings.ContainsFunc(text, safetext.Unsafe), err == nil && strings.ContainsFunc(address.Name, safetext.Unsafe):
		return nil, errors.New("holds a line break or another control character")
	case err != nil, len(address.Address) > maxAddressBytes, strings.Count(address.Address, "@") != 1, strings.ContainsAny(address.Address, ` <>",;:\()[]`):
		return nil, errors.New("is not one e-mail address, such as name@example.com")
	case strings.ContainsFunc(address.Address, func(r rune) bool { return r > unicode.MaxASCII }):
		return nil, errors.New("has letters outside ASCII; write its domain in the xn-- form")
	}
	return address, nil
}

// OneLine turns each run of spaces, line breaks and control characters into one space.
func OneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || safetext.Unsafe(r) }), " ")
}

// id is the same whenever the same e-mail is sent for the same message, so that a mailbox can fold a repeat.
func (e Email) id(caller vendorapi.Caller, from *mail.Address) string {
	hash := sha256.New()
	_ = json.NewEncoder(hash).Encode([]any{caller.TenantID, caller.IdempotencyKey, e}) // texts and bytes always encode
	_, domain, _ := strings.Cut(from.Address, "@")
	return fmt.Sprintf("%x@%s", hash.Sum(nil)[:16], domain)
}

// compose returns the e-mail as it is sent, and each of its recipients once.
func (e Email) compose(id string, from *mail.Address) (content []byte, recipients []string, err error) {
	message := gomail.NewMsg()
	message.FromMailAddress(from)
	for _, field := range []struct {
		header gomail.AddrHeader
		given  []string
	}{{gomail.HeaderTo, e.To}, {gomail.HeaderCc, e.Cc}, {gomail.HeaderBcc, e.Bcc}} {
		addresses := make([]*mail.Address, len(field.given))
		for i, text := range field.given {
			if addresses[i], err = ParseAddress(text); err != nil {
				return nil, nil, fmt.Errorf("recipient %d in %s %w", i+1, field.header, err)
			}
			if !slices.Contains(recipients, addresses[i].Address) {
				recipients = append(recipients, addresses[i].Address)
			}
		}
		if len(addresses) > 0 && field.header != gomail.HeaderBcc {
			message.SetAddrHeaderFromMailAddress(field.header, addresses...)
		}
	}
	if len(recipients) == 0 {
		return nil, nil, errors.New("it has no recipient")
	}
	message.SetMessageIDWithValue(id)
	message.SetUserAgent("dlqctl/" + version.String())
	message.Subject(OneLine(e.Subject))
	if message.SetBodyString(gomail.TypeTextPlain, e.Text); e.HTML != "" {
		message.AddAlternativeString(gomail.TypeTextHTML, e.HTML)
	}
	for _, file := range e.Attachments {
		message.AttachReadSeeker(file.Name, bytes.NewReader(file.Content), gomail.WithFileContentType(gomail.ContentType(file.Type)))
	}
	var out bytes.Buffer
	_, err = message.WriteTo(&out)
	return out.Bytes(), recipients, err
}
