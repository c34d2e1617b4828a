package triage

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/topology"
)

// These two are not generated, because a database with only the console's tables has no inbox.
const (
	inboxReadableSQL = `SELECT coalesce(has_table_privilege(to_regclass('processed_messages'), 'SELECT'), false)`
	unprocessedSQL   = `SELECT count(*) FROM unnest($1::text[], $2::text[], $3::text[]) AS sent (consumer, tenant_id, message_id)
		WHERE NOT EXISTS (SELECT FROM processed_messages p
			WHERE p.consumer = sent.consumer AND p.tenant_id = sent.tenant_id AND p.message_id = sent.message_id)`
)

// hasInbox reports whether a queue is consumed by serve, and its records are here to read.
func (s *Service) hasInbox(ctx context.Context, queue string) (readable bool, err error) {
	if entry, listed := s.catalogue.Lookup(queue); !listed || entry.Kind != topology.Work {
		return false, nil
	}
	err = s.pool.QueryRow(ctx, inboxReadableSQL).Scan(&readable)
	return readable, err
}

// inboxWitness takes the word of our own consumers: an inbox row for success, a failures row for failure.
type inboxWitness struct {
	*run
	lastFailure int64
	// bodies holds, for each target, the start of each sent body's hash and how often it was sent.
	bodies map[string]map[uint64]int
	// The first messages, for which a canary may want proof.
	consumers, tenants, messageIDs []string
}

func (w *inboxWitness) admit(target string) (err error) {
	if w.bodies == nil {
		w.bodies = map[string]map[uint64]int{}
		w.lastFailure, err = w.tables.LastFailureID(w.work)
	}
	w.bodies[target] = map[uint64]int{}
	return err
}

func (w *inboxWitness) follow(p parcel) {
	hash := sha256.Sum256(p.message.Body)
	w.bodies[p.route.target][binary.BigEndian.Uint64(hash[:])]++
	if len(w.consumers) < w.options.Canary {
		identity := envelope.Identify(p.message.Body)
		w.consumers = append(w.consumers, p.route.target)
		w.tenants, w.messageIDs = append(w.tenants, postgres.Text(identity.TenantID)), append(w.messageIDs, postgres.Text(identity.MessageID))
	}
}

func (w *inboxWitness) observe(prove bool) (e evidence, err error) {
	for target, bodies := range w.bodies {
		failures, err := w.tables.FailuresSince(w.work, w.lastFailure, w.info.Vhost, target)
		if err != nil {
			return e, err
		}
		for _, failure := range failures {
			sent := bodies[binary.BigEndian.Uint64(failure.BodySha256)]
			if sent == 0 {
				continue
			}
			if e.failure = redact.Text(failure.Error); failure.Outcome == "retry" {
				e.retrying += sent
			} else {
				e.dead += sent
			}
		}
	}
	if !prove || len(w.consumers) == 0 {
		return e, nil
	}
	var unprocessed int
	if err := w.db.QueryRow(w.work, unprocessedSQL, w.consumers, w.tenants, w.messageIDs).Scan(&unprocessed); err != nil {
		return e, err
	}
	switch {
	case unprocessed == 0:
		e.retrying = 0 // those succeeded on a later attempt
	case e.retrying > 0:
		e.doubt = fmt.Sprintf("%s failed and will be retried (%s)", output.Counted(e.retrying, "message"), e.failure)
	default:
		e.doubt = "the consumer's inbox has no record of " + output.Counted(unprocessed, "message")
	}
	return e, nil
}
