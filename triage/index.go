package triage

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/cause"
	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	idDigits = 16
	// Indexed text comes from strangers, and an index entry has a size limit.
	maxNameBytes  = 300
	maxErrorBytes = 1000
)

// indexNew stores the matches that the index does not know yet, and gives each its row.
func (x *session) indexNew(q store.Tables, m *matcher, matches []match, state State) error {
	var received []*incoming
	var fresh []*match
	for i := range matches {
		if matches[i].seq == 0 {
			received, fresh = append(received, matches[i].incoming), append(fresh, &matches[i])
		}
	}
	if len(received) == 0 {
		return x.noteReturns(q, matches)
	}
	reports, err := x.explain(q, received)
	if err != nil {
		return err
	}
	rows, err := x.index(q, received, reports, state)
	if err != nil {
		return err
	}
	for i, match := range fresh {
		match.seq, match.position, match.state, match.added = rows[i].Seq, rows[i].Seq, state, true
		m.matchedTo[match.fingerprint] = rows[i].Ordinal
	}
	if err := x.noteReturns(q, matches); err != nil || !x.operator.canAct {
		return err
	}
	return m.suspects.save(x.work, q)
}

// index stores messages as new messages.
func (x *session) index(q store.Tables, received []*incoming, reports []deadletter.Report, state State) ([]store.Message, error) {
	known, err := x.storeContents(q, received)
	if err != nil {
		return nil, err
	}
	ordinals, err := x.lastOrdinals(q, known)
	if err != nil {
		return nil, err
	}
	seqs, err := q.NextSeqs(x.work, len(received))
	if err != nil {
		return nil, err
	}
	rows, shapes := make([]store.Message, len(received)), make([]cause.Shape, len(received))
	for i, l := range received {
		ordinals[l.fingerprint]++
		rows[i], shapes[i] = x.newRow(l, &reports[i], ordinals[l.fingerprint])
		rows[i].Seq, rows[i].State = seqs[i], string(state)
	}
	if err := cmp.Or(x.noteSettings(q), x.countRedrives(q, rows, received), x.giveCauses(q, rows, shapes)); err != nil {
		return nil, err
	}
	return rows, q.AddMessages(x.work, rows)
}

func (x *session) newRow(l *incoming, report *deadletter.Report, ordinal int) (store.Message, cause.Shape) {
	d := x.describe(l)
	row := store.Message{
		QueueID: x.queue.ID, ID: x.messageID(l.fingerprint, ordinal), Fingerprint: l.fingerprint[:], Ordinal: ordinal,
		Size: len(l.message.Body), PreviousID: indexText(l.message.Header(broker.HeaderPrevious), idDigits),
	}
	addIDs(&row, l.message, report, d.identity)
	setEvidence(&row, l, report)
	// What an action sends names the message that it was, so two that are alike were sent twice.
	row.PossibleDuplicate = l.possibleDuplicate || (ordinal > 1 && row.PreviousID != "")
	shape := setFailure(&row, l, d, report, time.Now())
	return row, shape
}

// addIDs gives a row those that it lacks. A body that could not be decoded before may have them now.
func addIDs(row *store.Message, m broker.Message, report *deadletter.Report, inBody envelope.Identity) {
	row.Tenant = cmp.Or(row.Tenant, indexText(inBody.TenantID, maxNameBytes))
	row.MessageID = cmp.Or(row.MessageID, indexText(cmp.Or(m.MessageId, report.MessageID, inBody.MessageID), maxNameBytes))
	row.CorrelationID = cmp.Or(row.CorrelationID, indexText(cmp.Or(m.CorrelationId, report.CorrelationID, inBody.CorrelationID), maxNameBytes))
}

// setEvidence gives a row all that a redrive goes by.
func setEvidence(row *store.Message, l *incoming, report *deadletter.Report) {
	row.Origin, row.OriginBasis = indexText(report.Origin, maxNameBytes), string(cmp.Or(report.Basis, deadletter.Guessed))
	row.Exchange, row.RoutingKey = nil, indexText(report.RoutingKey, maxNameBytes)
	if report.HasRoute {
		row.Exchange = new(indexText(report.Exchange, maxNameBytes))
	}
	row.Traits, row.Caution = int16(traitsOf(l, report)), indexText(report.Warning, maxErrorBytes)
}

// lastOrdinals is asked only about contents that were stored before, since no other can have a twin.
func (x *session) lastOrdinals(q store.Tables, known [][]byte) (map[fingerprint]int, error) {
	ordinals := map[fingerprint]int{}
	if len(known) == 0 {
		return ordinals, nil
	}
	last, err := q.LastOrdinals(x.work, x.queue.ID, known)
	for i, ordinal := range last {
		ordinals[fingerprint(known[i])] = ordinal
	}
	return ordinals, err
}

func indexText(text string, limit int) string { return safetext.Cut(store.Text(text), limit) }

// storeContents asks first which are there, since a store adds them fastest when it need skip none.
// The queue's lock keeps other writers out in between. It returns the fingerprints of those that were.
func (x *session) storeContents(q store.Tables, received []*incoming) (known [][]byte, err error) {
	if known, err = q.KnownContents(x.work, x.queue.ID, fingerprintsOf(received)); err != nil {
		return nil, err
	}
	stored := make(map[fingerprint]bool, len(received))
	for _, f := range known {
		stored[fingerprint(f)] = true
	}
	var rows []store.Content
	for _, l := range received {
		if stored[l.fingerprint] {
			continue
		}
		stored[l.fingerprint] = true
		content := x.describe(l).copies(l.fingerprint[:])
		content.Properties, content.Body = l.properties, l.message.Body
		rows = append(rows, content)
	}
	return known, q.AddContents(x.work, x.queue.ID, rows)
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
