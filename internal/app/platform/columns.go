package platform

import (
	"context"
	"log/slog"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

const columnCheckInterval = time.Second

// requiredColumns are those without which no handler can commit. A migration's version does not show what was changed by hand.
var requiredColumns = map[string]string{
	"outbox_messages": "id tenant_id aggregate_type aggregate_id event_type schema payload exchange routing_key queue_group idempotency_key " +
		"correlation_id causation_id trace_id traceparent tracestate version created_at next_retry_at published_at attempt_count last_error",
	"audits": "id at tenant_id actor os_user host db_login action target_type target_id loan_id changes reason correlation_id " +
		"chain position prev_hash record_hash",
}

func missingColumns(ctx context.Context, db postgres.DB) (missing []string, err error) {
	var tables, columns []string
	for table, names := range requiredColumns {
		for name := range strings.FieldsSeq(names) {
			tables, columns = append(tables, table), append(columns, name)
		}
	}
	err = db.QueryRow(ctx, `SELECT ARRAY(
		SELECT t || '.' || c FROM unnest($1::text[], $2::text[]) AS wanted(t, c)
		WHERE NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = to_regclass(t) AND attname = c AND NOT attisdropped)
		ORDER BY 1)`, tables, columns).Scan(&missing)
	return missing, err
}

// awaitColumns consumes nothing and fails the health check until the tables are whole, since every message would fail.
func (s *Server) awaitColumns(ctx context.Context, db postgres.DB, log *slog.Logger) error {
	for {
		missing, err := missingColumns(ctx, db)
		if err != nil {
			return err
		}
		if wereMissing := s.columnsMissing.Swap(len(missing) > 0); len(missing) == 0 {
			return nil
		} else if !wereMissing {
			log.Error("not consuming until these columns are back; restore them, or point DATABASE_URL at the right database", "missing", missing)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(columnCheckInterval):
		}
	}
}
