package triage

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// hasInbox reports whether a queue is consumed by serve, and its records are here to read.
func hasInbox(ctx context.Context, link *brokerLink, records store.ServeRecords, queue string) (bool, error) {
	if !link.isServed(nil, queue) {
		return false, nil
	}
	return records.HasInbox(ctx)
}

// inboxWitness takes the word of our own consumers: an inbox row for success, a failures row for failure.
type inboxWitness struct {
	work    context.Context
	records store.ServeRecords
	vhost   string
	canary  int

	lastFailure int64
	// bodies holds, for each target, the start of each sent body's hash and how often it was sent.
	bodies map[string]map[uint64]int
	// The first messages, for which a canary may want proof.
	consumers, tenants, messageIDs []string
}

func (w *inboxWitness) admit(target string) (err error) {
	if w.bodies == nil {
		w.bodies = map[string]map[uint64]int{}
		w.lastFailure, err = w.records.LastFailureID(w.work)
	}
	w.bodies[target] = map[uint64]int{}
	return err
}

func (w *inboxWitness) follow(p outgoing) {
	hash := sha256.Sum256(p.message.Body)
	w.bodies[p.route.target][binary.BigEndian.Uint64(hash[:])]++
	if len(w.consumers) < w.canary {
		identity := envelope.Identify(p.message.Body)
		w.consumers = append(w.consumers, p.route.target)
		w.tenants, w.messageIDs = append(w.tenants, store.Text(identity.TenantID)), append(w.messageIDs, store.Text(identity.MessageID))
	}
}

func (w *inboxWitness) observe(prove bool) (e evidence, err error) {
	for target, bodies := range w.bodies {
		failures, err := w.records.FailuresSince(w.work, w.lastFailure, w.vhost, target)
		if err != nil {
			return e, err
		}
		for _, failure := range failures {
			sent := bodies[binary.BigEndian.Uint64(failure.BodyHash)]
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
	unprocessed, err := w.records.Unprocessed(w.work, w.consumers, w.tenants, w.messageIDs)
	if err != nil {
		return e, err
	}
	switch {
	case unprocessed == 0:
		e.retrying = 0 // those succeeded on a later attempt
	case e.retrying > 0:
		e.unproven = fmt.Sprintf("%s failed and will be retried (%s)", output.Counted(e.retrying, "message"), e.failure)
	default:
		e.unproven = "the consumer's inbox has no record of " + output.Counted(unprocessed, "message")
	}
	return e, nil
}
