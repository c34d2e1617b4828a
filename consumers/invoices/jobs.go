package invoices

import (
	"cmp"
	"fmt"
	"time"
	"unicode/utf16"

	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

const (
	exchange                                 = "invoices.direct"
	inboundQueue, issuanceQueue, expiryQueue = "invoice.inbound", "invoice.issuance", "invoice.claim-expiry"
	partitions                               = 3

	issuanceJob, adjustmentJob = "000_ISSUANCE", "100_ADJUSTMENT"
)

// partitionOf is Java's Math.abs(orderID.hashCode() % 3) + 1, so that Java producers choose the same queue.
func partitionOf(orderID string) int {
	var hash int32
	for _, unit := range utf16.Encode([]rune(orderID)) {
		hash = 31*hash + int32(unit)
	}
	remainder := hash % partitions
	return int(max(remainder, -remainder)) + 1
}

func queueName(family string, partition int) string { return fmt.Sprintf("%s.%02d", family, partition) }

// job asks for an invoice or an adjustment to be issued.
type job struct {
	OrderID          id     `json:"orderId"`
	MerchantID       id     `json:"merchantId"`
	TriggeredBy      string `json:"triggeredBy"`
	IsRetry          bool   `json:"isRetry,omitempty"`
	JobType          string `json:"jobType,omitempty"`
	InvoiceID        id     `json:"invoiceId,omitempty"`
	AdjustmentNumber int32  `json:"adjustmentNumber,omitempty"`
}

// businessValues leaves out who asked and how often, and what the rest implies.
func (j job) businessValues() any {
	same := job{OrderID: j.OrderID, MerchantID: j.MerchantID, JobType: cmp.Or(j.JobType, issuanceJob)}
	if j.JobType == adjustmentJob {
		same.InvoiceID = j.InvoiceID
	}
	return same
}

// retryLabel names the n-th retry in the log and the audit table.
func (j job) retryLabel(n int) string { return fmt.Sprintf("%s:retry:%d", j.OrderID, n) }

type expiry struct {
	OrderID id `json:"orderId"`
}

// key is the idempotency key of the document's job, and of every call to the provider about it.
func (d *document) key() string {
	if d.adjustment != nil {
		return fmt.Sprintf("adjust:%s:%d", d.ID, d.adjustment.Number)
	}
	return d.SourceID
}

// issuanceEvent is the document's job. Jobs for later wait in the outbox: in a queue, one that is due could be stuck behind one that is not.
func (d *document) issuanceEvent(triggeredBy string, notBefore time.Time) outbox.Event {
	data := job{OrderID: id(d.SourceID), MerchantID: id(d.MerchantID), TriggeredBy: triggeredBy, JobType: issuanceJob, InvoiceID: id(d.ID)}
	if d.adjustment != nil {
		data.JobType, data.AdjustmentNumber = adjustmentJob, d.adjustment.Number
	}
	return outbox.Event{
		Type: "InvoiceIssuanceRequested", Schema: issuanceSchema, AggregateType: "invoice", AggregateID: d.ID,
		Exchange: exchange, RoutingKey: queueName(issuanceQueue, partitionOf(d.SourceID)),
		IdempotencyKey: d.key(), NotBefore: notBefore, Data: data,
	}
}

func (d *document) expiryEvent() outbox.Event {
	return outbox.Event{
		Type: "InvoiceClaimDue", Schema: expirySchema, AggregateType: "invoice", AggregateID: d.ID,
		Exchange: exchange, RoutingKey: queueName(expiryQueue, partitionOf(d.SourceID)),
		IdempotencyKey: "expiry:" + d.SourceID, NotBefore: d.DueAt, Data: expiry{id(d.SourceID)},
	}
}
