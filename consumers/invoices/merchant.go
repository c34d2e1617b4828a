package invoices

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/invoices/internal/invoicesdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	maxTaxBytes = 64 << 10
	// What Debezium sends for a large PostgreSQL value that an update did not touch.
	unchangedValue = "__debezium_unavailable_value"
)

// merchantChange is the payload of Debezium's envelope.
type merchantChange struct {
	Op    string `json:"op"`
	After *struct {
		ID       id              `json:"id"`
		Metadata json.RawMessage `json:"metadata"`
	} `json:"after"`
	Source struct {
		ChangedAtMS int64 `json:"ts_ms"`
	} `json:"source"`
	CapturedAtMS int64 `json:"ts_ms"`
}

// taxSettings is a merchant's metadata.tax. Only its mode is our business; the provider gets the whole.
type taxSettings struct {
	mode  string
	whole []byte
}

// readTax returns nil when the change does not say what the settings are now.
func readTax(metadata json.RawMessage) (*taxSettings, error) {
	// Debezium sends a json or jsonb column as text.
	if text := ""; json.Unmarshal(metadata, &text) == nil {
		if text == unchangedValue {
			return nil, nil
		}
		metadata = json.RawMessage(text)
	}
	var holder struct {
		Tax json.RawMessage `json:"tax"`
	}
	if len(metadata) > 0 && json.Unmarshal(metadata, &holder) != nil {
		return nil, errors.New("is not a JSON object")
	}
	if len(holder.Tax) == 0 || string(holder.Tax) == "null" {
		return &taxSettings{realTimeMode, []byte("{}")}, nil
	}
	fields, err := storableObject(holder.Tax, maxTaxBytes)
	if err != nil {
		return nil, errors.New("has a tax that cannot be kept: " + err.Error())
	}
	mode := cmp.Or(fields["issuanceMode"], any(realTimeMode))
	name, _ := mode.(string)
	if !slices.Contains([]string{realTimeMode, batchMode, selfServiceMode}, name) {
		return nil, errors.New("has a tax.issuanceMode that is not REAL_TIME, SCHEDULED or BUYER_SELF_SERVICE")
	}
	whole, err := json.Marshal(fields)
	return &taxSettings{name, postgres.JSON(whole)}, err
}

// taxRecord is what a merchant's change asks to be stored, which may be nothing.
func (data inbound) taxRecord(tenant string, occurredAt time.Time) (*invoicesdb.SaveTaxRecordParams, error) {
	c := data.Payload
	if c == nil || (c.Op != "c" && c.Op != "r" && c.Op != "u") {
		return nil, nil
	}
	if c.After == nil {
		return nil, errtype.Permanentf("malformed", "bad data: payload.after is missing, which op %s needs", c.Op)
	}
	if err := requireID("payload.after.id", c.After.ID); err != nil {
		return nil, err
	}
	tax, err := readTax(c.After.Metadata)
	if err != nil {
		return nil, errtype.Permanentf("malformed", "bad data: payload.after.metadata %w", err)
	} else if tax == nil {
		return nil, nil
	}
	return &invoicesdb.SaveTaxRecordParams{
		TenantID: tenant, MerchantID: string(c.After.ID), IssuanceMode: tax.mode, Tax: tax.whole, KafkaOffset: data.Kafka.Offset,
		ChangedAtMs: cmp.Or(c.Source.ChangedAtMS, c.CapturedAtMS, data.Kafka.WrittenAtMS, max(occurredAt.UnixMilli(), 0), time.Now().UnixMilli()),
	}, nil
}

func reconcileMerchant(ctx context.Context, m *consumers.Message[inbound]) error {
	next, err := m.Data.taxRecord(m.TenantID, m.OccurredAt)
	if next == nil {
		return err
	}
	return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error { return saveTaxRecord(ctx, tx, m.Data, *next) })
}

func saveTaxRecord(ctx context.Context, tx *consumers.Tx, data inbound, next invoicesdb.SaveTaxRecordParams) error {
	op := data.Payload.Op
	later := invoicesdb.New(tx.Later())
	if err := later.EnsureTaxRecord(ctx, invoicesdb.EnsureTaxRecordParams{TenantID: next.TenantID, MerchantID: next.MerchantID}); err != nil {
		return err
	}
	stored, err := invoicesdb.New(tx).LockTaxRecord(ctx, invoicesdb.LockTaxRecordParams{TenantID: next.TenantID, MerchantID: next.MerchantID, Tax: next.Tax})
	if err != nil {
		return err
	}
	order := cmp.Or(cmp.Compare(next.ChangedAtMs, stored.ChangedAtMs), cmp.Compare(next.KafkaOffset, stored.KafkaOffset))
	if storedByBridge := order == 0 && data.Kafka.Topic != "" && stored.SameTax; order < 0 || storedByBridge {
		return nil
	}
	// An update with no difference still moves the position, or an older one that comes late would win.
	if err := later.SaveTaxRecord(ctx, next); err != nil || (op == "u" && stored.SameTax) {
		return err
	}
	type state struct {
		MerchantID   string `json:"merchantId"`
		IssuanceMode string `json:"issuanceMode"`
	}
	const action = "invoice.tax_record.reconciled"
	now := state{next.MerchantID, next.IssuanceMode}
	return cmp.Or(
		tx.Audit(ctx, audit.Entry{
			Action: action, TargetType: "merchant", TargetID: next.MerchantID, Reason: "op " + op,
			Old: state{next.MerchantID, stored.IssuanceMode}, New: now,
		}),
		tx.Emit(ctx, outbox.Event{
			Type: "TaxRecordReconciled", Schema: "loanserve.v1." + action, AggregateType: "merchant", AggregateID: next.MerchantID,
			Exchange: topology.EventsExchange, RoutingKey: action, Data: now,
		}),
	)
}

// taxRecordOf gives the default for a merchant that has no record.
func taxRecordOf(ctx context.Context, tx *consumers.Tx, merchantID string) (invoicesdb.TaxRecordRow, error) {
	record, err := invoicesdb.New(tx).TaxRecord(ctx, invoicesdb.TaxRecordParams{TenantID: tx.TenantID(), MerchantID: merchantID})
	if errors.Is(err, pgx.ErrNoRows) {
		return invoicesdb.TaxRecordRow{IssuanceMode: realTimeMode, Tax: []byte("{}")}, nil
	}
	return record, err
}
