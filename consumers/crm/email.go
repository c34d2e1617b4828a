package crm

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/dlqctl/dlqctl/internal/serve/mailer"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	maxRecipients, maxSubjectBytes   = 50, 300
	maxVariables, maxVariableBytes   = 50, 20_000
	maxAttachments, maxAttachedBytes = 5, 5 << 20
	maxFilenameBytes                 = 100
)

// attachmentTypes gives each type its file ending, and what its content must look like.
var attachmentTypes = map[string]struct{ ending, sniffed string }{
	"application/pdf": {".pdf", "application/pdf"}, "image/png": {".png", "image/png"}, "image/jpeg": {".jpg", "image/jpeg"},
	"text/plain": {".txt", "text/plain"}, "text/csv": {".csv", "text/plain"},
}

// email is what a caller asks for.
type email struct {
	TemplateID  string              `json:"template_id"`
	Subject     string              `json:"subject"`
	To          []string            `json:"to"`
	Cc          []string            `json:"cc,omitempty"`
	Bcc         []string            `json:"bcc,omitempty"`
	Variables   map[string]variable `json:"variables"`
	Attachments []attachment        `json:"attachments"`
}

// variable is a text, or a number as it was written.
type variable string

func (v *variable) UnmarshalJSON(encoded []byte) error {
	if number := json.Number(""); encoded[0] != '"' {
		err := json.Unmarshal(encoded, &number)
		*v = variable(number)
		return err
	}
	return json.Unmarshal(encoded, (*string)(v))
}

type attachment struct {
	Filename string `json:"filename"`
	Content  []byte `json:"content"`
	Type     string `json:"type"`
}

// check is made by the route, and again by the worker, which others may publish to. Its errors quote no address and no text.
func (e email) check() error {
	if _, err := e.recipients(); err != nil {
		return err
	}
	if strings.TrimSpace(e.Subject) == "" || len(e.Subject) > maxSubjectBytes || strings.ContainsFunc(e.Subject, safetext.Unsafe) {
		return fmt.Errorf("subject must be one line of 1 to %d bytes", maxSubjectBytes)
	}
	return cmp.Or(e.checkVariables(), e.checkAttachments())
}

// recipients are the bare addresses, in lower case.
func (e email) recipients() (all []string, err error) {
	if len(e.To) == 0 || len(e.To)+len(e.Cc)+len(e.Bcc) > maxRecipients {
		return nil, fmt.Errorf("to must have an address, and to, cc and bcc together at most %d", maxRecipients)
	}
	for field, list := range [][]string{e.To, e.Cc, e.Bcc} {
		for i, text := range list {
			address, err := mailer.ParseAddress(text)
			if err != nil {
				return nil, fmt.Errorf("%s.%d %w", [...]string{"to", "cc", "bcc"}[field], i, err)
			}
			all = append(all, strings.ToLower(address.Address))
		}
	}
	return all, nil
}

func (e email) checkAttachments() error {
	size := 0
	for i, a := range e.Attachments {
		if size += len(a.Content); i >= maxAttachments || size > maxAttachedBytes {
			return fmt.Errorf("an e-mail takes up to %d attachments, of %d MiB together", maxAttachments, maxAttachedBytes>>20)
		}
		kind, allowed := attachmentTypes[a.Type]
		if !allowed {
			return fmt.Errorf("attachments.%d.type must be one of %s", i, strings.Join(slices.Sorted(maps.Keys(attachmentTypes)), ", "))
		}
		if len(a.Content) == 0 || !strings.HasPrefix(http.DetectContentType(a.Content), kind.sniffed) {
			return fmt.Errorf("attachments.%d.content is empty, or not of its type", i)
		}
	}
	return nil
}

// safeName drops any folders and odd characters, and ends as the type does, so that nothing is saved as a program.
func (a attachment) safeName() string {
	stem := a.Filename[strings.LastIndexAny(a.Filename, `/\`)+1:]
	stem = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || r == '-' || r == ' ' {
			return r
		}
		return '_'
	}, strings.TrimSuffix(stem, filepath.Ext(stem)))
	stem = strings.Trim(strings.ToValidUTF8(stem[:min(len(stem), maxFilenameBytes)], ""), "_ -")
	return cmp.Or(stem, "attachment") + attachmentTypes[a.Type].ending
}
