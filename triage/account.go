package triage

import (
	"context"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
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
	return s.store.ListAudit(ctx, query)
}

// VerifyAudit checks every hash chain.
func (s *Service) VerifyAudit(ctx context.Context) (AuditVerdict, error) {
	return s.store.VerifyAudit(ctx)
}

// operator is who is asking.
type operator struct {
	name, osUser, host string
	canAct             bool
	readOnly           error // why not, where it is the user who said so
}

func newOperator(name string) operator {
	entry := audit.ByOperator(name)
	return operator{name: entry.Actor, osUser: entry.OSUser, host: entry.Host}
}

// String is for those who find a queue in use.
func (o operator) String() string { return o.name + " on " + o.host }

// mayAct holds a context to its mark. For a viewer it only gives the better message: it is the database that refuses.
func (o operator) mayAct(what string) error {
	if o.readOnly != nil {
		return fmt.Errorf("%w, and may not %s", o.readOnly, what)
	}
	if o.canAct {
		return nil
	}
	return fmt.Errorf("this PostgreSQL login is a viewer and may not %s; ask for this database's dlqctl_operator role, whose full name `dlqctl doctor` gives", what)
}

func (o operator) auditEntry(action, reason string) audit.Entry {
	return audit.Entry{Actor: o.name, OSUser: o.osUser, Host: o.host, Action: action, Reason: reason}
}

func checkLength(what, text string) error {
	if len(text) > maxNoteBytes {
		return exit.Usagef("%s is longer than %s bytes; shorten it, or link to the details", what, output.Number(maxNoteBytes))
	}
	return nil
}

// place is where something happened, for an audit entry.
type place struct {
	Cluster string `json:"cluster"`
	Vhost   string `json:"vhost"`
	Queue   string `json:"queue,omitempty"`
}

func placeOf(p store.Place, queue string) place { return place{p.Clusters[0], p.Vhost, queue} }
