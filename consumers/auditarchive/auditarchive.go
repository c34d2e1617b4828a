// Package auditarchive writes every event, and checkpoints of the audit chains, to write-once storage. It emits no event,
// which would come back to it. It imports consumers, topology and internal packages.
package auditarchive

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/auditarchive/internal/archivedb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	// Events wait in PostgreSQL this long, so that a file holds many.
	fileInterval, minFileInterval = time.Minute, 100 * time.Millisecond
	maxFileEvents, maxFileBytes   = 10_000, 16 << 20
	// The probes are not answered until the check has ended.
	checkTimeout = 10 * time.Second
)

// Handlers returns the consumer of every event.
func Handlers() []consumers.Handler {
	return []consumers.Handler{consumers.New(consumers.Spec[struct{}]{
		Queue: topology.EventsQueue, AnySchema: true,
		Contracts: servicing.Contract("audit.event", `{"description": "Any event, of any schema. It is kept as it came.", "type": "object"}`,
			`{"loan_id": "LN-100001", "note": "the file was reviewed"}`),
		Open: func(consumers.Resources) (consumers.HandleFunc[struct{}], error) { return storeEvent, nil },
	})}
}

// Services returns the task that writes the files.
func Services() []consumers.Service {
	return []consumers.Service{{Name: "the audit trail's files", Groups: []string{"audit"}, Open: openWriter}}
}

func storeEvent(ctx context.Context, m *consumers.Message[struct{}]) error {
	var line bytes.Buffer
	if err := json.Compact(&line, bytes.TrimPrefix(m.Body(), []byte("\ufeff"))); err != nil {
		return errtype.Permanentf("malformed", "the body is not JSON")
	}
	return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		return archivedb.New(tx.Later()).AddPending(ctx, archivedb.AddPendingParams{TenantID: m.TenantID, Body: line.Bytes()})
	})
}

func openWriter(resources consumers.Resources) (consumers.Parts, error) {
	store, err := resources.Files()
	if err != nil {
		return consumers.Parts{}, err
	}
	up := promauto.With(resources.Metrics).NewGauge(prometheus.GaugeOpts{Name: "audit_trail_up", Help: "0 while this pod fails to write the audit trail's files."})
	report := func(err error) error {
		if err == nil {
			up.Set(1)
		} else {
			up.Set(0)
		}
		return err
	}
	// A wrong setting stops the start. A store that is only away must not keep the pod's other queues waiting.
	ctx, cancel := context.WithTimeout(context.Background(), checkTimeout)
	defer cancel()
	if err := report(store.Check(ctx)); err != nil && errtype.Of(err).Setting {
		return consumers.Parts{}, err
	} else if err != nil {
		resources.Log.Warn("cannot write the audit trail yet; its events wait in the database", "error", err.Error())
	}
	interval := max(resources.Catalogue.Scale(fileInterval), minFileInterval)
	return consumers.Parts{Tasks: []consumers.Task{{Name: "writing the audit trail", Run: func(ctx context.Context, db consumers.Database) error {
		return consumers.Every(ctx, interval, func() error {
			return report(errors.Join(writeEvents(ctx, db.AcrossTenants(), store), audit.SaveCheckpoint(ctx, db.AcrossTenants(), store.System())))
		})
	}}}}, nil
}

func writeEvents(ctx context.Context, pool *pgxpool.Pool, store *blob.Store) error {
	tenants, err := archivedb.New(pool).PendingTenants(ctx)
	for _, tenant := range tenants {
		for more := true; more; {
			var fileErr error // one tenant's must not hold up the others
			more, fileErr = writeFile(ctx, pool, store, tenant)
			err = cmp.Or(err, fileErr)
		}
	}
	return err
}

// writeFile removes events from the table only with the commit that follows their file. After a crash in between, they are in two files.
func writeFile(ctx context.Context, pool *pgxpool.Pool, store *blob.Store, tenant archivedb.PendingTenantsRow) (wrote bool, err error) {
	err = postgres.Transact(ctx, pool, func(tx *postgres.Pipeline) error {
		events, err := archivedb.New(tx).TakePending(ctx, archivedb.TakePendingParams{TenantID: tenant.TenantID, LastID: tenant.LastID, MaxEvents: maxFileEvents, MaxBytes: maxFileBytes})
		if wrote = len(events) > 0; err != nil || !wrote {
			return err
		}
		slices.SortFunc(events, func(a, b archivedb.TakePendingRow) int { return cmp.Compare(a.ID, b.ID) })
		var content []byte
		for _, event := range events {
			content = append(append(content, event.Body...), '\n')
		}
		file := struct {
			Events int    `json:"events"`
			SHA256 string `json:"sha256"`
		}{len(events), fmt.Sprintf("%x", sha256.Sum256(content))}
		key := fmt.Sprintf("audit/%s-%.16s.jsonl", events[0].ReceivedAt.UTC().Format("2006/01/02/150405"), file.SHA256)
		if err := store.Tenant(tenant.TenantID).PutOnce(ctx, key, content); err != nil {
			return err
		}
		return audit.Write(ctx, tx.Later(), audit.Entry{
			Tenant: tenant.TenantID, Actor: topology.EventsQueue, Action: "trail.stored", TargetType: "file", TargetID: key, New: file,
		})
	})
	return wrote && err == nil, err
}
