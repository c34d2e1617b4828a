// Package cycle services every active loan once a day: it accrues interest, assesses late fees, ages delinquency
// and starts the escrow disbursements that are due. It imports consumers and internal packages.
package cycle

import (
	"fmt"
	"hash/fnv"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

const shards = 8

const (
	tickSchema = `{
  "description": "Starts a tenant's cycle for a day. A second one for that day changes nothing.",
  "type": "object",
  "required": ["cycle_date"],
  "properties": {
    "cycle_date": {` + servicing.Date + `},
    "after_loan_id": {` + servicing.Name + `, "description": "Set by serve, which works through many loans page by page."}
  }
}`
	completedSchema = `{
  "description": "Every task of the day is done or dead, and its totals are to be stored.",
  "type": "object",
  "required": ["cycle_date"],
  "properties": {"cycle_date": {` + servicing.Date + `}}
}`
	taskSchema = `{
  "description": "One of a loan's tasks for a day. Its shard is fnv1a32(loan_id) % 8.",
  "type": "object",
  "required": ["cycle_date", "loan_id", "task"],
  "properties": {
    "cycle_date": {` + servicing.Date + `},
    "loan_id": {` + servicing.Name + `},
    "task": {"enum": ["accrue_interest", "assess_late_fee", "age_delinquency", "disburse_escrow"]}
  }
}`
	dayExample = `{"cycle_date": "2025-01-01"}`
)

// Handlers returns the consumers of the tick, of each shard and of the completion.
func Handlers() []consumers.Handler {
	handlers := []consumers.Handler{consumers.New(consumers.Spec[tick]{
		Queue: "svc.cycle.tick.q", Contracts: servicing.Contract("cycle.tick", tickSchema, dayExample), Open: servicing.WithHorizon(handleTick),
	})}
	contracts := servicing.Contract("cycle.task", taskSchema, `{"cycle_date": "2025-01-01", "loan_id": "LN-100001", "task": "accrue_interest"}`)
	for shard := range shards {
		handlers = append(handlers, consumers.New(consumers.Spec[task]{
			Queue: fmt.Sprintf("servicing.daily.tasks.%d", shard), Contracts: contracts, Open: servicing.WithHorizon(handleTask), OnFailure: countDead,
		}))
	}
	return append(handlers, consumers.New(consumers.Spec[day]{
		Queue: "svc.cycle.completed.q", Contracts: servicing.Contract("cycle.completed", completedSchema, dayExample), Open: servicing.InOneCommit(day.total),
	}))
}

// Services returns the watch for cycles whose tasks have all ended.
func Services() []consumers.Service {
	return []consumers.Service{{Name: "the end of daily cycles", Groups: []string{"servicing"}, Open: openWatch}}
}

type day struct {
	Date ledger.Date `json:"cycle_date"`
}

func (d day) audit(action string, values any) audit.Entry {
	return audit.Entry{Action: action, TargetType: "cycle", TargetID: d.Date.String(), New: values}
}

func shardOf(loanID string) uint32 {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(loanID)) // it never fails
	return hash.Sum32() % shards
}
