package pgstore

import (
	"cmp"
	"context"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/pgstore/internal/pgdb"
)

func (t tables) FindQueues(ctx context.Context, place store.Place, name string) ([]store.Queue, error) {
	rows, err := t.Queries.FindQueues(ctx, place.Clusters, place.Vhost, name)
	return convert(rows, err, func(r pgdb.TriageQueue) store.Queue { return store.Queue(r) })
}

func (t tables) QueueByID(ctx context.Context, id int) (store.Queue, error) {
	row, err := t.Queries.QueueByID(ctx, id)
	return store.Queue(row), err
}

func (t tables) KnownQueues(ctx context.Context, place store.Place, name string) ([]store.KnownQueue, error) {
	rows, err := t.Queries.KnownQueues(ctx, place.Clusters, place.Vhost, name)
	return convert(rows, err, func(r pgdb.KnownQueuesRow) store.KnownQueue { return store.KnownQueue(r) })
}

func (t tables) QueuesAtStake(ctx context.Context, vhost, name string) ([]store.QueueAtStake, error) {
	rows, err := t.Queries.QueuesAtStake(ctx, vhost, name)
	return convert(rows, err, func(r pgdb.QueuesAtStakeRow) store.QueueAtStake { return store.QueueAtStake(r) })
}

func (t tables) RecordScan(ctx context.Context, scan store.Scan) (time.Time, error) {
	return t.Queries.RecordScan(ctx, pgdb.RecordScanParams(scan))
}

func (t tables) BrokerNames(ctx context.Context) ([]store.BrokerName, error) {
	rows, err := t.Queries.BrokerNames(ctx)
	return convert(rows, err, func(r pgdb.BrokerNamesRow) store.BrokerName { return store.BrokerName(r) })
}

func (t tables) Twins(ctx context.Context, queueID int, wanted []store.TwinsWanted) ([]store.Twin, error) {
	ask := pgdb.TwinsParams{QueueID: queueID}
	for _, w := range wanted {
		ask.Fingerprints, ask.Afters, ask.Wanted = append(ask.Fingerprints, w.Fingerprint), append(ask.Afters, w.After), append(ask.Wanted, w.Count)
	}
	rows, err := t.Queries.Twins(ctx, ask)
	return convert(rows, err, func(r pgdb.TwinsRow) store.Twin { return store.Twin(r) })
}

func (t tables) FirstTwins(ctx context.Context, queueID, limit int) ([]store.Twin, error) {
	rows, err := t.Queries.FirstTwins(ctx, queueID, limit)
	return convert(rows, err, func(r pgdb.FirstTwinsRow) store.Twin { return store.Twin(r) })
}

// AddContents uses COPY, which is much faster than INSERT and cannot skip a row that is already there.
func (t tables) AddContents(ctx context.Context, queueID int, contents []store.Content) error {
	_, err := t.CopyContents(ctx, column(contents, func(c store.Content) pgdb.CopyContentsParams {
		if c.Body == nil {
			c.Body = []byte{} // nil would be NULL
		}
		return pgdb.CopyContentsParams{
			QueueID: queueID, Fingerprint: c.Fingerprint, Properties: c.Properties, Body: c.Body, Headers: c.Headers, BodyText: c.BodyText, IsJson: c.IsJSON,
			PropertyText: propertyText(c),
		}
	}))
	return err
}

func propertyText(c store.Content) []byte {
	if c.PropertyText == nil {
		return []byte("{}")
	}
	return c.PropertyText
}

func (t tables) SetCopies(ctx context.Context, queueID int, contents []store.Content) error {
	set := pgdb.SetCopiesParams{QueueID: queueID}
	for _, c := range contents {
		var text []byte // as in exchangeOf
		if c.BodyText != nil {
			text = append([]byte{}, *c.BodyText...)
		}
		set.Fingerprints, set.Headers, set.PropertyTexts = append(set.Fingerprints, c.Fingerprint), append(set.Headers, c.Headers), append(set.PropertyTexts, propertyText(c))
		set.BodyTexts, set.AreJson = append(set.BodyTexts, text), append(set.AreJson, c.IsJSON)
	}
	return t.Queries.SetCopies(ctx, set)
}

// exchangeOf is in bytes, since an array of text cannot hold the NULL that stands for none.
func exchangeOf(m *store.Message) []byte {
	if m.Exchange == nil {
		return nil
	}
	return append([]byte{}, *m.Exchange...)
}

func (t tables) AddMessages(ctx context.Context, messages []store.Message) error {
	if len(messages) == 0 {
		return nil
	}
	add := pgdb.AddMessagesParams{QueueID: messages[0].QueueID, State: messages[0].State}
	for i := range messages {
		m := &messages[i]
		add.Seqs, add.Ids, add.Fingerprints = append(add.Seqs, m.Seq), append(add.Ids, m.ID), append(add.Fingerprints, m.Fingerprint)
		add.Ordinals, add.Sizes, add.Attempts = append(add.Ordinals, m.Ordinal), append(add.Sizes, m.Size), append(add.Attempts, m.Attempts)
		add.FailedAts, add.Causes, add.Tenants = append(add.FailedAts, m.FailedAt), append(add.Causes, m.Cause), append(add.Tenants, m.Tenant)
		add.MessageIds, add.CorrelationIds = append(add.MessageIds, m.MessageID), append(add.CorrelationIds, m.CorrelationID)
		add.PreviousIds, add.Origins, add.Errors = append(add.PreviousIds, m.PreviousID), append(add.Origins, m.Origin), append(add.Errors, m.Error)
		add.Exchanges, add.RoutingKeys = append(add.Exchanges, exchangeOf(m)), append(add.RoutingKeys, m.RoutingKey)
		add.OriginBases, add.Traits = append(add.OriginBases, m.OriginBasis), append(add.Traits, m.Traits)
		add.Cautions, add.PossibleDuplicates = append(add.Cautions, m.Caution), append(add.PossibleDuplicates, m.PossibleDuplicate)
		add.Shapes, add.Sources, add.Redrives = append(add.Shapes, m.Shape), append(add.Sources, m.Sources), append(add.Redrives, m.Redrives)
		add.ReleasedCauses, add.Roots = append(add.ReleasedCauses, m.ReleasedCause), append(add.Roots, m.Root)
	}
	return t.Queries.AddMessages(ctx, add)
}

func (t tables) ExplainAgain(ctx context.Context, messages []store.Message) error {
	var set pgdb.ExplainAgainParams
	for i := range messages {
		m := &messages[i]
		set.Seqs, set.Origins, set.OriginBases = append(set.Seqs, m.Seq), append(set.Origins, m.Origin), append(set.OriginBases, m.OriginBasis)
		set.Causes, set.Exchanges, set.RoutingKeys = append(set.Causes, m.Cause), append(set.Exchanges, exchangeOf(m)), append(set.RoutingKeys, m.RoutingKey)
		set.Traits, set.Cautions = append(set.Traits, m.Traits), append(set.Cautions, m.Caution)
		set.Errors, set.Attempts, set.FailedAts = append(set.Errors, m.Error), append(set.Attempts, m.Attempts), append(set.FailedAts, m.FailedAt)
		set.Shapes, set.Sources, set.Redrives = append(set.Shapes, m.Shape), append(set.Sources, m.Sources), append(set.Redrives, m.Redrives)
		set.ReleasedCauses, set.Roots = append(set.ReleasedCauses, m.ReleasedCause), append(set.Roots, m.Root)
		set.Tenants, set.MessageIds, set.CorrelationIds = append(set.Tenants, m.Tenant), append(set.MessageIds, m.MessageID), append(set.CorrelationIds, m.CorrelationID)
	}
	return t.Queries.ExplainAgain(ctx, set)
}

func (t tables) RemoveMessages(ctx context.Context, seqs []int64) error {
	return cmp.Or(t.RemoveItems(ctx, seqs), t.RemoveDecisions(ctx, seqs), t.Queries.RemoveMessages(ctx, seqs))
}

func (t tables) RemoveUnused(ctx context.Context, queueID int) error {
	return cmp.Or(t.RemoveUnusedContents(ctx, queueID), t.RemoveUnusedCauses(ctx, queueID))
}
