package triage

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"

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
	diedByName       // it has died in its origin with that queue's name for a key
	countsOwnRetries // so it may retry by route too
)

func traitsOf(l *incoming, report *deadletter.Report) (t traits) {
	for i, has := range [...]bool{report.DeadLettered(), report.RetriesByRoute, l.message.FromAMQP10(), l.zeroPriority, report.DiedByName(), report.CountsOwnRetries} {
		if has {
			t |= 1 << i
		}
	}
	return t
}

// description is what the index keeps of a message, as far as the message alone can say.
type description struct {
	report              deadletter.Report
	identity            envelope.Identity
	headers, properties []byte
	// text is nil where the body is itself clean text.
	text   *string
	isJSON bool
	// undecoded says that the decode command failed on it.
	undecoded bool
	// unroutable says that the report's error comes from how the message arrived.
	unroutable bool
	// wording goes with the report as it is here.
	wording wording
}

// copies are what filters search of the message with a fingerprint.
func (d *description) copies(fingerprint []byte) store.Content {
	return store.Content{Fingerprint: fingerprint, Headers: d.headers, PropertyText: d.properties, BodyText: d.text, IsJSON: d.isJSON}
}

// propertyText is a flat JSON object of those of store.Properties that are set.
func propertyText(m broker.Message) []byte {
	encoded, _ := json.Marshal(struct { // strings cannot fail
		Type            string `json:"type,omitempty"`
		AppID           string `json:"app_id,omitempty"`
		UserID          string `json:"user_id,omitempty"`
		ReplyTo         string `json:"reply_to,omitempty"`
		ContentType     string `json:"content_type,omitempty"`
		ContentEncoding string `json:"content_encoding,omitempty"`
		Priority        uint8  `json:"priority,omitempty,string"`
	}{store.Text(m.Type), store.Text(m.AppId), store.Text(m.UserId), store.Text(m.ReplyTo), store.Text(m.ContentType), store.Text(m.ContentEncoding), m.Priority})
	return encoded
}

// describe is most of the work of indexing, and needs no connection, so a scan does it ahead.
func (x *session) describe(l *incoming) *description {
	if l.described != nil {
		return l.described
	}
	body := x.decoder.Decode(x.work, l.message, bodyview.SearchLimit(l.message))
	d := &description{
		report:   x.deadLetters.ReadArrived(deadletter.Arrival{Queue: x.queue.Name, Exchange: l.exchange, RoutingKey: l.key}, l.message),
		identity: envelope.Identify(body.Content), headers: bodyview.SearchableHeaders(l.message), properties: propertyText(l.message),
	}
	if report := &d.report; report.Origin == "" && !report.HasRoute && l.exchange != "" {
		report.Exchange, report.RoutingKey, report.HasRoute = l.exchange, l.key, true
		if entry, listed := x.broker.catalogue.Lookup(x.queue.Name); listed && entry.Family == "" {
			report.SetError("", fmt.Sprintf("unroutable: exchange %s has no binding for key %s", l.exchange, l.key), "")
			d.unroutable = true
		}
	}
	d.undecoded = body.CommandFailed
	var text string
	if text, d.isJSON = bodyview.Searchable(body.Content); text != string(l.message.Body) {
		d.text = &text
	}
	d.wording = wordingOf(d.report.Origin, &d.report)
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
		if x.watching && x.stop.Err() != nil { // a decode command can make a batch take minutes
			return nil, x.stop.Err()
		}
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
			reports[i].ErrorType = failure.ErrorType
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

// takeAccount fills in what the message does not say from an earlier account of it: an export file's, or the index's.
func takeAccount(report *deadletter.Report, origin string, exchange *string, key string) {
	if origin != "" && (report.Basis == deadletter.Guessed || (report.Basis == deadletter.Routed && report.Origin == "")) {
		report.Origin = origin
	}
	if !report.HasRoute && exchange != nil && report.Origin == origin {
		report.Exchange, report.RoutingKey, report.HasRoute = *exchange, key, true
	}
}
