package triage

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
)

// traits are what a redrive goes by besides origin and route. They are stored, so bits are only ever added.
type traits int16

const (
	deadLettered   traits = 1 << iota // the broker moved it out of its origin
	retriesByRoute                    // its consumer retries by the exchange and key that it arrives with
	fromAMQP10
	zeroPriority
)

func traitsOf(l *incoming, report *deadletter.Report) (t traits) {
	for i, has := range [...]bool{report.DeadLettered(), report.RetriesByRoute, l.message.FromAMQP10(), l.zeroPriority} {
		if has {
			t |= 1 << i
		}
	}
	return t
}

// description is what the index keeps of a message, as far as the message alone can say.
type description struct {
	report   deadletter.Report
	identity envelope.Identity
	headers  []byte
	// text is nil where the body is itself clean text.
	text   *string
	isJSON bool
	// cause and pattern go with the report as it is here.
	cause, pattern string
}

// describe is most of the work of indexing, and needs no connection, so a scan does it ahead.
func (x *session) describe(l *incoming) *description {
	if l.described != nil {
		return l.described
	}
	d := &description{
		report:   x.deadLetters.ReadArrived(deadletter.Arrival{Queue: x.queue.Name, Exchange: l.exchange, RoutingKey: l.key}, l.message),
		identity: envelope.Identify(l.message.Body), headers: bodyview.SearchableHeaders(l.message),
	}
	if report := &d.report; report.Origin == "" && !report.HasRoute && l.exchange != "" {
		report.Exchange, report.RoutingKey, report.HasRoute = l.exchange, l.key, true
		if entry, listed := x.broker.catalogue.Lookup(x.queue.Name); listed && entry.Family == "" {
			report.Error = fmt.Sprintf("unroutable: exchange %s has no binding for key %s", l.exchange, l.key)
		}
	}
	var text string
	if text, d.isJSON = bodyview.Searchable(l.message.Body); text != string(l.message.Body) {
		d.text = &text
	}
	d.cause, d.pattern = deadletter.Cause(wording(&d.report))
	l.described = d
	return d
}

// explain finds out why each message died. Our own consumers leave the reason in the failures table, since a nack carries none.
func (x *session) explain(q store.Tables, received []*incoming) ([]deadletter.Report, error) {
	type death struct {
		body  fingerprint
		queue string
	}
	reports := make([]deadletter.Report, len(received))
	rejected := map[death][]int{}
	var hashes [][]byte
	for i, l := range received {
		report := x.describe(l).report
		if report.Rejected {
			key := death{sha256.Sum256(l.message.Body), report.Origin}
			if rejected[key] = append(rejected[key], i); len(rejected[key]) == 1 {
				hashes = append(hashes, key.body[:])
			}
		}
		reports[i] = report
	}
	if err := x.recallRoutes(q, received, reports); err != nil || len(hashes) == 0 {
		return reports, err
	}
	failures, err := q.LastFailures(x.work, x.place.Vhost, hashes)
	for _, failure := range failures {
		for _, i := range rejected[death{fingerprint(failure.BodyHash), failure.Queue}] {
			reports[i].Error, reports[i].Attempts, reports[i].FailedAt = failure.Error, failure.Attempt, failure.FailedAt
		}
	}
	return reports, err
}

// recallRoutes gives the first life's exchange and key to messages that an earlier release redrove, which noted neither.
func (x *session) recallRoutes(q store.Tables, received []*incoming, reports []deadletter.Report) error {
	byPrevious := map[string][]*deadletter.Report{}
	var ids []string
	for i, l := range received {
		if id := l.message.Header(broker.HeaderPrevious); idPrefix.MatchString(id) && reports[i].Exchange == "" && l.message.Header(broker.HeaderSentTo) == "" {
			byPrevious[id], ids = append(byPrevious[id], &reports[i]), append(ids, id)
		}
	}
	if len(ids) == 0 {
		return nil
	}
	earlier, err := q.EarlierRoutes(x.work, ids)
	for _, row := range earlier {
		for _, report := range byPrevious[row.ID] {
			if report.Origin == row.Origin {
				report.Exchange, report.RoutingKey, report.HasRoute = *row.Exchange, row.RoutingKey, true
			}
		}
	}
	return err
}

// tidyIndex brings up to date what a plan goes by, where an earlier release or a crash left it behind.
func (s *Service) tidyIndex(ctx context.Context, queue string) error {
	row, found, err := s.findQueue(ctx, queue)
	if err != nil || !found || (row.Explained && row.Holder == "") || !s.operator.canAct {
		return err
	}
	x, err := s.openSessionOn(ctx, row)
	if err != nil {
		return err
	}
	defer x.close()
	if free, err := x.store.TryLock(ctx, row.ID); err != nil || (!free && row.Explained) {
		return err // its holder is alive
	}
	if err := x.lock(queue, "plan"); err != nil {
		return err
	}
	_, err = x.loadSuspects()
	x.locked = nil // the dead holder's name stays, so that the next reader waits for what it held
	return cmp.Or(err, x.explainAgain(), x.store.SetHolder(ctx, row.Holder, row.ID))
}

// explainAgain finds the origin and route of the messages that an earlier release indexed. It went by names, and kept no evidence.
func (x *session) explainAgain() error {
	if x.queue.Explained || !x.operator.canAct {
		return nil
	}
	seqs, err := x.store.UnexplainedSeqs(x.work, x.queue.ID)
	if err != nil {
		return err
	}
	for chunk := range slices.Chunk(seqs, itemsPerBatch) {
		rows, err := x.store.MessagesBySeq(x.work, chunk)
		for err == nil && len(rows) > 0 {
			n := 0
			for size := 0; n < len(rows) && size < batchBytes; n++ {
				size += rows[n].Size
			}
			err = cmp.Or(x.transact("explain", func(q store.Tables) error { return x.explainRows(q, rows[:n]) }), x.stop.Err())
			rows = rows[n:]
		}
		if err != nil {
			return err
		}
	}
	x.queue.Explained = true
	return x.store.SetExplained(x.work, x.queue.ID)
}

func (x *session) explainRows(q store.Tables, rows []store.Message) error {
	fingerprints := make([][]byte, len(rows))
	for i, row := range rows {
		fingerprints[i] = row.Fingerprint
	}
	messages, err := loadContents(x.work, q, x.queue.ID, fingerprints)
	if err != nil {
		return err
	}
	received, reports := make([]*incoming, len(rows)), make([]deadletter.Report, len(rows))
	for i, message := range messages {
		received[i], reports[i] = &incoming{message: message}, x.deadLetters.Read(x.queue.Name, message)
	}
	if err := x.recallRoutes(q, received, reports); err != nil {
		return err
	}
	var causes []store.Cause
	for i := range rows {
		row, before := &rows[i], rows[i].Origin
		takeAccount(&reports[i], row.Origin, row.Exchange, row.RoutingKey)
		if setEvidence(row, received[i], &reports[i]); row.Origin != before {
			cause, pattern := deadletter.Cause(row.Origin, row.Error)
			row.Cause, causes = cause, append(causes, store.Cause{ID: cause, Origin: row.Origin, Pattern: store.Text(pattern)})
		}
	}
	if err := q.AddCauses(x.work, x.queue.ID, causes); err != nil {
		return err
	}
	return q.ExplainAgain(x.work, rows)
}

// takeAccount fills in what the message does not say from an earlier account of it: an export file's, or the index's.
func takeAccount(report *deadletter.Report, origin string, exchange *string, key string) {
	if origin != "" && (report.Basis == deadletter.Guessed || (report.Basis == deadletter.Routed && report.Origin == "")) {
		report.Origin = origin
	}
	if !report.HasRoute && exchange != nil && report.Origin == origin {
		report.Exchange, report.RoutingKey, report.HasRoute = *exchange, key, true
	}
}
