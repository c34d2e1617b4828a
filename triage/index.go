package triage

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"time"

	"github.com/dlqctl/dlqctl/internal/bodyview"
	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/deadletter"
	"github.com/dlqctl/dlqctl/internal/envelope"
	"github.com/dlqctl/dlqctl/internal/postgres"
	"github.com/dlqctl/dlqctl/internal/safetext"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

const (
	idDigits = 16
	// Indexed text comes from strangers, and an index entry has a size limit.
	maxNameBytes  = 300
	maxErrorBytes = 1000
)

// explain finds out why each letter died. Our own consumers leave the reason in the failures table, since a nack carries none.
func (x *session) explain(q *store.Queries, letters []*letter) ([]deadletter.Report, error) {
	type death struct {
		body  fingerprint
		queue string
	}
	reports := make([]deadletter.Report, len(letters))
	rejected := map[death][]int{}
	var hashes [][]byte
	for i, l := range letters {
		report := x.letters.Read(x.queue.Name, l.message)
		if report.Origin == "" && !report.HasRoute && l.exchange != "" {
			report.Exchange, report.RoutingKey, report.HasRoute = l.exchange, l.key, true
			if entry, listed := x.catalogue.Lookup(x.queue.Name); listed && entry.Family == "" {
				report.Error = fmt.Sprintf("unroutable: exchange %s has no binding for key %s", l.exchange, l.key)
			}
		}
		if report.Rejected {
			key := death{sha256.Sum256(l.message.Body), report.Origin}
			if rejected[key] = append(rejected[key], i); len(rejected[key]) == 1 {
				hashes = append(hashes, key.body[:])
			}
		}
		reports[i] = report
	}
	if len(hashes) == 0 {
		return reports, nil
	}
	failures, err := q.LastFailures(x.work, x.info.Vhost, hashes)
	for _, failure := range failures {
		for _, i := range rejected[death{fingerprint(failure.BodySha256), failure.Queue}] {
			reports[i].Error, reports[i].Attempts, reports[i].FailedAt = failure.Error, failure.Attempt, failure.FailedAt
		}
	}
	return reports, err
}

// indexNew stores the matches that the index does not know yet, and gives each its row.
func (x *session) indexNew(q *store.Queries, m *matcher, matches []match, state State) error {
	var letters []*letter
	var fresh []*match
	for i := range matches {
		if matches[i].isNew() {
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
		match.seq, match.state = rows.Seqs[i], state
		m.matchedTo[match.fingerprint] = rows.Ordinals[i]
	}
	return nil
}

// index stores letters as new messages.
func (x *session) index(q *store.Queries, letters []*letter, reports []deadletter.Report, state State) (store.AddMessagesParams, error) {
	rows := store.AddMessagesParams{QueueID: x.queue.ID, State: string(state)}
	for _, l := range letters {
		rows.Fingerprints = append(rows.Fingerprints, l.fingerprint[:])
	}
	places, err := q.Reserve(x.work, x.queue.ID, rows.Fingerprints)
	if err != nil {
		return rows, err
	}
	causes := store.AddCausesParams{QueueID: x.queue.ID}
	knownCauses, twins, now := map[string]bool{}, map[fingerprint]int{}, time.Now()
	for i, l := range letters {
		report, identity := &reports[i], envelope.Identify(l.message.Body)
		twins[l.fingerprint]++
		ordinal := places[i].LastOrdinal + twins[l.fingerprint]
		origin := indexText(report.Origin, maxNameBytes)
		reason := indexText(cmp.Or(report.Error, "no reason was recorded"), maxErrorBytes)
		cause, pattern := deadletter.Cause(origin, reason)
		if !knownCauses[cause] {
			knownCauses[cause] = true
			causes.Ids, causes.Origins, causes.Patterns = append(causes.Ids, cause), append(causes.Origins, origin), append(causes.Patterns, postgres.Text(pattern))
		}
		var exchange []byte // NULL, since the default exchange has the empty name
		if report.HasRoute {
			exchange = append([]byte{}, indexText(report.Exchange, maxNameBytes)...)
		}
		if report.FailedAt.Year() < 2000 || report.FailedAt.After(now.Add(24*time.Hour)) {
			report.FailedAt = now
		}

		rows.Seqs = append(rows.Seqs, places[i].Seq)
		rows.Ids = append(rows.Ids, x.messageID(l.fingerprint, ordinal))
		rows.Ordinals = append(rows.Ordinals, ordinal)
		rows.Sizes = append(rows.Sizes, len(l.message.Body))
		rows.Attempts = append(rows.Attempts, min(max(report.Attempts, 0), math.MaxInt32))
		rows.FailedAts = append(rows.FailedAts, report.FailedAt)
		rows.Causes = append(rows.Causes, cause)
		rows.Tenants = append(rows.Tenants, indexText(identity.TenantID, maxNameBytes))
		rows.MessageIds = append(rows.MessageIds, indexText(cmp.Or(l.message.MessageId, identity.MessageID), maxNameBytes))
		rows.CorrelationIds = append(rows.CorrelationIds, indexText(cmp.Or(l.message.CorrelationId, identity.CorrelationID), maxNameBytes))
		rows.PreviousIds = append(rows.PreviousIds, indexText(l.message.Header(broker.HeaderPrevious), idDigits))
		rows.Origins = append(rows.Origins, origin)
		rows.Errors = append(rows.Errors, reason)
		rows.Exchanges = append(rows.Exchanges, exchange)
		rows.RoutingKeys = append(rows.RoutingKeys, indexText(report.RoutingKey, maxNameBytes))
	}
	if err := x.storeContents(q, letters); err != nil {
		return rows, err
	}
	if err := q.AddCauses(x.work, causes); err != nil {
		return rows, err
	}
	return rows, q.AddMessages(x.work, rows)
}

func indexText(text string, limit int) string { return safetext.Cut(postgres.Text(text), limit) }

func (x *session) storeContents(q *store.Queries, letters []*letter) error {
	rows := store.AddContentsParams{QueueID: x.queue.ID}
	stored := make(map[fingerprint]bool, len(letters))
	for _, l := range letters {
		if stored[l.fingerprint] {
			continue
		}
		stored[l.fingerprint] = true
		body := l.message.Body
		if body == nil {
			body = []byte{} // nil would be NULL
		}
		text, isJSON := bodyview.Searchable(body, l.message.ContentEncoding)
		var differentText []byte
		if text != string(body) {
			differentText = append([]byte{}, text...)
		}
		rows.Fingerprints = append(rows.Fingerprints, l.fingerprint[:])
		rows.Properties = append(rows.Properties, l.properties)
		rows.Bodies = append(rows.Bodies, body)
		rows.Headers = append(rows.Headers, string(bodyview.SearchableHeaders(l.message)))
		rows.BodyTexts = append(rows.BodyTexts, differentText)
		rows.IsJson = append(rows.IsJson, isJSON)
	}
	return q.AddContents(x.work, rows)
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
