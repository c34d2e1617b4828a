package triage

import (
	"context"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const maxNoteBytes = 4000

// The audit table, for callers that have only triage.
type (
	// AuditQuery picks audit entries.
	AuditQuery = audit.Query
	// AuditRecord is a stored audit entry.
	AuditRecord = audit.Record
	// AuditVerdict says whether the audit table is as it was written.
	AuditVerdict = audit.Verdict
)

// Audit returns a page of the audit table, newest first.
func (s *Service) Audit(ctx context.Context, query AuditQuery) ([]AuditRecord, error) {
	return audit.List(ctx, s.pool, query)
}

// VerifyAudit checks every hash chain.
func (s *Service) VerifyAudit(ctx context.Context) (AuditVerdict, error) {
	return audit.Verify(ctx, s.pool)
}

// mayAct only gives the better message: it is the database that refuses a viewer.
func (s *Service) mayAct(what string) error {
	if s.info.CanAct {
		return nil
	}
	return fmt.Errorf("this PostgreSQL login is a viewer and may not %s; ask for this database's dlqctl_operator role, whose full name `dlqctl doctor` gives", what)
}

func checkLength(what, text string) error {
	if len(text) > maxNoteBytes {
		return exit.Usagef("%s is longer than %s bytes; shorten it, or link to the details", what, output.Number(maxNoteBytes))
	}
	return nil
}

func (s *Service) auditEntry(action, reason string) audit.Entry {
	return audit.Entry{Actor: s.info.Operator, OSUser: s.osUser, Host: s.host, Action: action, Reason: reason}
}

// place is where something happened, for an audit entry.
type place struct {
	Cluster string `json:"cluster"`
	Vhost   string `json:"vhost"`
	Queue   string `json:"queue,omitempty"`
}

func (s *Service) place(queue string) place { return place{s.info.Cluster, s.info.Vhost, queue} }
