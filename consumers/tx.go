package consumers

import (
	"context"

	"github.com/dlqctl/dlqctl/consumers/internal/runtimedb"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// Origin is on whose behalf a transaction runs. Its audit entries and events carry it.
type Origin struct {
	TenantID string
	// Actor is a queue, or the user who called a route.
	Actor                             string
	MessageID, CorrelationID, TraceID string
}

func (o Origin) cause() outbox.Cause {
	return outbox.Cause{TenantID: o.TenantID, MessageID: o.MessageID, CorrelationID: o.CorrelationID, TraceID: o.TraceID}
}

// Tx is a transaction that sees and writes only one tenant's rows. Pass it to generated queries,
// or pass Later() where no answer is needed, which saves a round trip.
type Tx struct {
	*postgres.Pipeline
	origin Origin
	host   string
}

// TxFunc is the body of a transaction. Its context has a short deadline: slow calls belong outside.
type TxFunc func(ctx context.Context, tx *Tx) error

// TenantID is the tenant that the transaction is bound to.
func (tx *Tx) TenantID() string { return tx.origin.TenantID }

// CorrelationID is that of the message or request that the transaction runs for.
func (tx *Tx) CorrelationID() string { return tx.origin.CorrelationID }

// Audit adds an entry, with the origin's tenant, actor and correlation id.
func (tx *Tx) Audit(ctx context.Context, entry audit.Entry) error {
	entry.Tenant, entry.CorrelationID = tx.origin.TenantID, tx.origin.CorrelationID
	entry.Actor, entry.Host = tx.origin.Actor, tx.host
	return audit.Write(ctx, tx.Later(), entry)
}

// Emit adds an event, which is published after the commit.
func (tx *Tx) Emit(ctx context.Context, event outbox.Event) error {
	return outbox.Add(ctx, tx.Later(), tx.origin.cause(), event)
}

func (r *Runtime) asTenant(ctx context.Context, db *postgres.Pipeline, origin Origin, work TxFunc) error {
	if err := runtimedb.New(db.Later()).BecomeTenant(ctx, runtimedb.BecomeTenantParams{Tenant: origin.TenantID, Role: *r.database.role.Load()}); err != nil {
		return err
	}
	return work(ctx, &Tx{Pipeline: db, origin: origin, host: r.host})
}
