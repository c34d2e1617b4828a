package invoices

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"
	"github.com/oklog/ulid/v2"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

const (
	// Encoded again, a value may grow sixfold, and must still fit an event.
	maxValueBytes = 1 << 20
	// Of a value that cannot be read, this much travels to the DLQ.
	maxKeptBytes = 4 << 20
)

// What becomes of a record, as the metric counts it.
const forwarded, unreadable, tombstone = "forwarded", "unreadable", "tombstone"

// inboundRecord is a record as a message for invoice.inbound.
type inboundRecord struct {
	outcome string
	cause   outbox.Cause
	event   outbox.Event
}

// toInbound never fails: a record that stopped the bridge would stop its partition for good.
func (s kafkaSettings) toInbound(record *kgo.Record) inboundRecord {
	isMerchant := record.Topic == s.MerchantTopic
	if value := bytes.TrimSpace(record.Value); isMerchant && (len(value) == 0 || string(value) == "null") {
		return inboundRecord{outcome: tombstone}
	}
	at := position{Topic: record.Topic, Partition: record.Partition, Offset: record.Offset}
	messageID, key := recordIDs(record)
	w := inboundRecord{outcome: forwarded, cause: outbox.Cause{TenantID: s.tenantOf(record), MessageID: key}, event: outbox.Event{
		ID: messageID, IdempotencyKey: key, Type: "KafkaRecordReceived", Schema: paymentSchema,
		AggregateType: "kafka_topic", AggregateID: record.Topic, Exchange: exchange, RoutingKey: inboundQueue,
	}}

	fields, err := storableObject(record.Value, maxValueBytes)
	if err != nil {
		w.outcome, w.event.Schema = unreadable, unreadableSchema
		w.event.Data = struct {
			Problem string   `json:"problem"`
			Value   []byte   `json:"valueBase64,omitempty"`
			Cut     bool     `json:"cut,omitempty"`
			Kafka   position `json:"kafka"`
		}{err.Error(), record.Value[:min(len(record.Value), maxKeptBytes)], len(record.Value) > maxKeptBytes, at}
		return w
	}
	if isMerchant {
		// Debezium's converter adds the wrapper, and a long schema beside it, only with schemas.enable.
		payload, hasWrapper := fields["payload"]
		if !hasWrapper {
			payload = fields
		}
		w.event.Schema, fields = merchantSchema, map[string]any{"payload": payload}
		at.WrittenAtMS = max(record.Timestamp.UnixMilli(), 0)
	}
	fields["kafka"] = at
	w.event.Data = fields
	if w.cause.TenantID == "" {
		w.outcome = unreadable
	}
	return w
}

// saveMerchant stores a merchant's change ahead of its message. What is wrong with one is left for the queue to dead-letter.
func (w inboundRecord) saveMerchant(ctx context.Context, tx *consumers.Tx) error {
	if w.event.Schema != merchantSchema {
		return nil
	}
	var data inbound
	if encoded, err := json.Marshal(w.event.Data); err == nil && json.Unmarshal(encoded, &data) == nil {
		if next, _ := data.taxRecord(tx.TenantID(), time.Time{}); next != nil {
			return saveTaxRecord(ctx, tx, data, *next)
		}
	}
	return nil
}

// recordIDs gives the same ids each time that a record is read. The record's time is part of them, since
// a topic that was made anew counts its offsets from zero, and its records would pass for duplicates.
func recordIDs(record *kgo.Record) (messageID uuid.UUID, key string) {
	millis := min(uint64(max(record.Timestamp.UnixMilli(), 0)), ulid.MaxTime())
	key = fmt.Sprintf("%s:%d:%d:%d", record.Topic, record.Partition, record.Offset, millis)
	sum := sha256.Sum256([]byte(key))
	return uuid.UUID(ulid.MustNew(millis, bytes.NewReader(sum[:]))), key
}

// tenantOf is empty for a header that is no tenant, which sends the message to the DLQ and not to the default tenant.
func (s kafkaSettings) tenantOf(record *kgo.Record) string {
	tenant := s.Tenant
	for _, header := range record.Headers {
		if header.Key == s.TenantHeader {
			tenant = strings.TrimSpace(string(header.Value))
		}
	}
	if !isLine(tenant, 255) || strings.ContainsRune(tenant, utf8.RuneError) {
		return ""
	}
	return envelope.CanonicalID(tenant)
}
