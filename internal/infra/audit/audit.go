// Package audit writes, lists and verifies the hash-chained audits table, for consumers and operators alike.
// It imports only internal packages.
package audit

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/user"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/audit/internal/auditdb"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

// Entry is what a writer says. The database adds the time, the login and the hashes.
type Entry struct {
	Tenant        string
	Actor         string
	OSUser        string // set for operators only
	Host          string
	Action        string
	TargetType    string
	TargetID      string
	LoanID        string
	Old, New      any // marshalled into changes
	Reason        string
	CorrelationID string
}

// Changes is Old and New as they are stored.
func (e Entry) Changes() ([]byte, error) {
	changes, err := json.Marshal(struct {
		Old any `json:"old,omitempty"`
		New any `json:"new,omitempty"`
	}{e.Old, e.New})
	if err != nil {
		return nil, fmt.Errorf("encode the audit entry: %w", err)
	}
	return postgres.JSON(changes), nil
}

// Write appends an entry. In a transaction it holds one chain until the commit, so call it late.
func Write(ctx context.Context, db postgres.DB, e Entry) error {
	changes, err := e.Changes()
	if err != nil {
		return err
	}
	text := postgres.Text
	err = auditdb.New(db).AppendEntry(ctx, auditdb.AppendEntryParams{
		TenantID: text(e.Tenant), Actor: text(e.Actor), OsUser: text(e.OSUser), Host: text(e.Host),
		Action: text(e.Action), TargetType: text(e.TargetType), TargetID: text(e.TargetID), LoanID: text(e.LoanID),
		Changes: changes, Reason: text(e.Reason), CorrelationID: text(e.CorrelationID),
	})
	if err != nil {
		return fmt.Errorf("write the audit entry: %w", err)
	}
	return nil
}

// Record is a stored entry.
type Record struct {
	ID            int64           `json:"id"`
	At            time.Time       `json:"at"`
	TenantID      string          `json:"tenant"`
	Actor         string          `json:"actor"`
	OSUser        string          `json:"os_user"`
	Host          string          `json:"host"`
	DBLogin       string          `json:"db_login"`
	Action        string          `json:"action"`
	TargetType    string          `json:"target_type"`
	TargetID      string          `json:"target_id"`
	LoanID        string          `json:"loan_id"`
	Changes       json.RawMessage `json:"changes"`
	Reason        string          `json:"reason"`
	CorrelationID string          `json:"correlation_id"`
}

// Query picks entries. Empty fields match all.
type Query struct {
	Actor         string
	Action        string // "redrive" also matches "redrive.finished"
	TargetID      string
	Search        string // anywhere in actor, action, target, reason or correlation id
	OperatorsOnly bool
	Since         time.Time
	Before        int64 // an id, for the next page
	Limit         int
}

// List returns a page of entries, newest first.
func List(ctx context.Context, db postgres.DB, q Query) ([]Record, error) {
	if q.Before == 0 {
		q.Before = math.MaxInt64
	}
	rows, err := auditdb.New(db).List(ctx, auditdb.ListParams{
		Before: q.Before, Since: q.Since, Actor: postgres.Text(q.Actor), Action: postgres.Text(q.Action),
		TargetID: postgres.Text(q.TargetID), Search: postgres.Text(q.Search), OperatorsOnly: q.OperatorsOnly,
		PageSize: int32(min(q.Limit, math.MaxInt32)),
	})
	if err != nil {
		return nil, fmt.Errorf("read the audit table: %w", err)
	}
	records := make([]Record, len(rows))
	for i, row := range rows {
		records[i] = Record{
			ID: row.ID, At: row.At.UTC(), TenantID: row.TenantID, Actor: row.Actor, OSUser: row.OsUser, Host: row.Host,
			DBLogin: row.DbLogin, Action: row.Action, TargetType: row.TargetType, TargetID: row.TargetID,
			LoanID: row.LoanID, Changes: row.Changes, Reason: row.Reason, CorrelationID: row.CorrelationID,
		}
	}
	return records, nil
}

// ByOperator starts an entry of a person, whose name defaults to the OS user.
func ByOperator(name string) Entry {
	entry := Entry{OSUser: fmt.Sprintf("uid %d", os.Getuid())}
	if current, err := user.Current(); err == nil {
		entry.OSUser = current.Username
	}
	entry.Actor = cmp.Or(name, entry.OSUser)
	entry.Host, _ = os.Hostname() // the login and the user still say who it was
	return entry
}
