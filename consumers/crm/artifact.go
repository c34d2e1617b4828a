package crm

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/serve/mailer"
)

// manifest proves what an e-mail said, and to whom.
type manifest struct {
	EventID         string       `json:"event_id"`
	LoanID          string       `json:"loan_id"`
	CorrelationID   string       `json:"correlation_id"`
	UserID          string       `json:"user_id"`
	TemplateID      string       `json:"template_id"`
	Subject         string       `json:"subject"`
	To              []string     `json:"to"`
	Cc              []string     `json:"cc,omitempty"`
	Bcc             []string     `json:"bcc,omitempty"`
	ContentSHA256   string       `json:"content_sha256"`
	VariablesSHA256 string       `json:"variables_sha256"`
	Attachments     []fileDigest `json:"attachments"`
}

type fileDigest struct {
	Filename string `json:"filename"`
	Type     string `json:"type"`
	SHA256   string `json:"sha256"`
}

func digest(content []byte) string { return fmt.Sprintf("%x", sha256.Sum256(content)) }

func newManifest(eventID, correlationID string, r request, mail mailer.Email, variables map[string]variable) manifest {
	encoded, _ := json.Marshal(variables) // texts always encode, and in the order of their names
	m := manifest{
		EventID: eventID, LoanID: r.LoanID, CorrelationID: correlationID, UserID: r.UserID, TemplateID: r.TemplateID, Subject: mail.Subject,
		To: r.To, Cc: r.Cc, Bcc: r.Bcc, ContentSHA256: digest([]byte(mail.HTML)), VariablesSHA256: digest(encoded), Attachments: []fileDigest{},
	}
	for _, a := range mail.Attachments {
		m.Attachments = append(m.Attachments, fileDigest{a.Name, a.Type, digest(a.Content)})
	}
	return m
}

// store names the artifact by the manifest's own hash, so a retry finds the same one.
func (m manifest) store(ctx context.Context, files blob.Files, mail mailer.Email) (id string, err error) {
	encoded, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return "", err
	}
	id = digest(encoded)
	if err := files.PutOnce(ctx, "crm/"+id+"/email.html", []byte(mail.HTML)); err != nil {
		return "", err
	}
	return id, files.PutOnce(ctx, "crm/"+id+"/manifest.json", encoded)
}
