package triage

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

const (
	idDigits = 16
	// Indexed text comes from strangers, and an index entry has a size limit.
	maxNameBytes  = 300
	maxErrorBytes = 1000
)

// indexNew stores the matches that the index does not know yet, and gives each its row.
func (x *session) indexNew(q *store.Queries, m *matcher, matches []match, state State) error {
	var letters []*letter
	var fresh []*match
	for i := range matches {
		if matches[i].seq == 0 {
			letters, fresh = append(letters, matches[i].letter), append(fresh, &matches[i])
		}
	}
	if len(letters) == 0 {
		return nil
	}
	reports, err := x.explain(q, letters)
	if err != nil {
		return err
	}
	rows, err := x.index(q, letters, reports, state)
	if err != nil {
		return err
	}
	for i, match := range fresh {
		match.seq, match.position, match.state, match.added = rows.Seqs[i], rows.Seqs[i], state, true
		m.matchedTo[match.fingerprint] = rows.Ordinals[i]
	}
	if !x.info.CanAct {
		return nil
	}
	return m.suspects.save(x.work, q)
}

// index stores letters as new messages.
func (x *session) index(q *store.Queries, letters []*letter, reports []deadletter.Report, state State) (store.AddMessagesParams, error) {
	rows := store.AddMessagesParams{QueueID: x.queue.ID, State: string(state)}
	known, err := x.storeContents(q, letters)
	if err != nil {
		return rows, err
	}
	ordinals, err := x.lastOrdinals(q, known)
	if err != nil {
		return rows, err
	}
	if rows.Seqs, err = q.NextSeqs(x.work, len(letters)); err != nil {
		return rows, err
	}
	causes := store.AddCausesParams{QueueID: x.queue.ID}
	knownCauses, now := map[string]bool{}, time.Now()
	for i, l := range letters {
		report, d := &reports[i], x.describe(l)
		ordinals[l.fingerprint]++
		ordinal := ordinals[l.fingerprint]
		origin, reason := wording(report)
		cause, pattern := d.cause, d.pattern
		if report.Error != d.report.Error || report.Origin != d.report.Origin {
			cause, pattern = deadletter.Cause(origin, reason)
		}
		if !knownCauses[cause] {
			knownCauses[cause] = true
			causes.Ids, causes.Origins, causes.Patterns = append(causes.Ids, cause), append(causes.Origins, origin), append(causes.Patterns, postgres.Text(pattern))
		}
		if report.FailedAt.Year() < 2000 || report.FailedAt.After(now.Add(24*time.Hour)) {
			report.FailedAt = now
		}

		rows.Fingerprints = append(rows.Fingerprints, l.fingerprint[:])
		rows.Ids = append(rows.Ids, x.messageID(l.fingerprint, ordinal))
		rows.Ordinals = append(rows.Ordinals, ordinal)
		rows.Sizes = append(rows.Sizes, len(l.message.Body))
		rows.Attempts = append(rows.Attempts, min(max(report.Attempts, 0), math.MaxInt32))
		rows.FailedAts = append(rows.FailedAts, report.FailedAt)
		rows.Causes = append(rows.Causes, cause)
		rows.Tenants = append(rows.Tenants, indexText(d.identity.TenantID, maxNameBytes))
		rows.MessageIds = append(rows.MessageIds, indexText(cmp.Or(l.message.MessageId, report.MessageID, d.identity.MessageID), maxNameBytes))
		rows.CorrelationIds = append(rows.CorrelationIds, indexText(cmp.Or(l.message.CorrelationId, report.CorrelationID, d.identity.CorrelationID), maxNameBytes))
		rows.PreviousIds = append(rows.PreviousIds, indexText(l.message.Header(broker.HeaderPrevious), idDigits))
		rows.Origins = append(rows.Origins, origin)
		rows.Errors = append(rows.Errors, reason)
		rows.Exchanges = append(rows.Exchanges, exchangeOf(report))
		rows.RoutingKeys = append(rows.RoutingKeys, indexText(report.RoutingKey, maxNameBytes))
		rows.OriginBases = append(rows.OriginBases, string(cmp.Or(report.Basis, deadletter.Guessed)))
		rows.Traits = append(rows.Traits, int16(traitsOf(l, report)))
		rows.Cautions = append(rows.Cautions, indexText(report.Warning, maxErrorBytes))
		// What an action sends names the message that it was, so two that are alike were sent twice.
		sentTwice := ordinal > 1 && l.message.Header(broker.HeaderPrevious) != ""
		rows.PossibleDuplicates = append(rows.PossibleDuplicates, l.possibleDuplicate || sentTwice)
	}
	if err := q.AddCauses(x.work, causes); err != nil {
		return rows, err
	}
	return rows, q.AddMessages(x.work, rows)
}

// lastOrdinals is asked only about contents that were stored before, since no other can have a twin.
func (x *session) lastOrdinals(q *store.Queries, known [][]byte) (map[fingerprint]int, error) {
	ordinals := map[fingerprint]int{}
	if len(known) == 0 {
		return ordinals, nil
	}
	rows, err := q.LastOrdinals(x.work, x.queue.ID, known)
	for _, row := range rows {
		ordinals[fingerprint(row.Fingerprint)] = row.Ordinal
	}
	return ordinals, err
}

func wording(report *deadletter.Report) (origin, reason string) {
	return indexText(report.Origin, maxNameBytes), indexText(cmp.Or(report.Error, "no reason was recorded"), maxErrorBytes)
}

// exchangeOf gives NULL for none, since the default exchange has the empty name.
func exchangeOf(report *deadletter.Report) []byte {
	if !report.HasRoute {
		return nil
	}
	return append([]byte{}, indexText(report.Exchange, maxNameBytes)...)
}

func indexText(text string, limit int) string { return safetext.Cut(postgres.Text(text), limit) }

// storeContents asks first which are there, since COPY is much faster than INSERT and cannot skip a row.
// The queue's lock keeps other writers out in between. It returns the fingerprints of those that were.
func (x *session) storeContents(q *store.Queries, letters []*letter) (known [][]byte, err error) {
	if known, err = q.KnownContents(x.work, x.queue.ID, fingerprintsOf(letters)); err != nil {
		return nil, err
	}
	stored := make(map[fingerprint]bool, len(letters))
	for _, f := range known {
		stored[fingerprint(f)] = true
	}
	var rows []store.CopyContentsParams
	for _, l := range letters {
		if stored[l.fingerprint] {
			continue
		}
		stored[l.fingerprint] = true
		d, body := x.describe(l), l.message.Body
		if body == nil {
			body = []byte{} // nil would be NULL
		}
		rows = append(rows, store.CopyContentsParams{
			QueueID: x.queue.ID, Fingerprint: l.fingerprint[:], Properties: l.properties, Body: body, Headers: d.headers, BodyText: d.text, IsJson: d.isJSON,
		})
	}
	_, err = q.CopyContents(x.work, rows)
	return known, err
}

// messageID is the same for the same message in the same queue, whoever scans it and wherever it stands.
func (x *session) messageID(f fingerprint, ordinal int) string {
	key := binary.BigEndian.AppendUint64(f[:], uint64(ordinal))
	for _, name := range []string{x.queue.Cluster, x.queue.Vhost, x.queue.Name} {
		key = append(append(key, name...), 0)
	}
	sum := sha256.Sum256(key)
	return hex.EncodeToString(sum[:idDigits/2])
}
