package storetest

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestEveryStoreKeepsTheGuarantees(t *testing.T) {
	for kind, newURL := range urls {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			url := newURL(t)
			opened := open(t, url)
			for name, guarantee := range guarantees {
				t.Run(name, func(t *testing.T) { guarantee(newFixture(t, url, opened)) })
			}
		})
	}
}

var guarantees = map[string]func(f *fixture){
	"a return counts once, and only for the redrive that has its earlier life": func(f *fixture) {
		f.must(f.AddCauses(f.ctx, f.queue, []store.Cause{{ID: "0000000a", Pattern: "timeout", Template: new("")}}))
		life := func(previous int64) int64 {
			row := store.Message{State: "waiting", Cause: "0000000a", Origin: "work", FailedAt: noon, PreviousID: fmt.Sprintf("%016x", previous)}
			return f.put(broker.Message{}, row)
		}
		sent, other := life(0), life(0)
		redrive, park := f.begin("redrive", sent), f.begin("park", sent)
		back := []int64{life(sent), life(sent), life(other), life(sent)}
		by := []string{redrive.ID, redrive.ID, redrive.ID, park.ID}
		f.must(f.AddReturns(f.ctx, "work", back, by))
		f.equal("in its target", got(f.CountReturns(f.ctx, redrive.Seq))(f), 0)
		f.must(errors.Join(f.AddReturns(f.ctx, "q", back, by), f.AddReturns(f.ctx, "q", back, by)))
		f.equal("by cause", got(f.ReturnsByCause(f.ctx, redrive.Seq))(f), []store.Returned{{Queue: "q", Cause: "0000000a", Pattern: "timeout", Count: 1}})
		f.must(f.RemoveMessages(f.ctx, append(back, sent)))
		listed := got(f.ListActions(f.ctx, store.ActionQuery{Place: f.place, Limit: 2}))(f)
		f.equal("after a prune", []int{listed[0].Returns, listed[1].Returns}, []int{0, 1})
	},
	"a selection can keep to what came before, and to what left of late": func(f *fixture) {
		seqs, selection := f.add("a", "b", "c"), f.selection("")
		selection.BeforeSeq = seqs[2]
		f.equal("before", got(f.CountCauses(f.ctx, selection, noon, 1))(f)[0].Count, 2)
		before := got(f.Now(f.ctx))(f)
		f.must(f.SetState(f.ctx, "sent", seqs[:1]))
		for since, want := range map[time.Time]int{before: 3, before.Add(time.Hour): 2} {
			f.equal("left since", got(f.Count(f.ctx, store.Selection{QueueID: f.queue, Usual: []string{"waiting", "sent"}, LeftSince: since}))(f), want)
		}
	},
	"watch finds its memory under any name of the broker, and is asked only while it holds the queue": func(f *fixture) {
		f.equal("at first", got(f.WatchMemory(f.ctx, f.place))(f) == nil, true)
		f.must(errors.Join(f.SetWatchMemory(f.ctx, "c", f.place.Vhost, []byte("old")), f.SetWatchMemory(f.ctx, "c", f.place.Vhost, []byte("new"))))
		f.equal("memory", string(got(f.WatchMemory(f.ctx, store.Place{Clusters: []string{"d", "c"}, Vhost: f.place.Vhost}))(f)), "new")
		lock := store.WatchLock(f.place.Vhost)
		f.equal("locks", []bool{got(f.TryLock(f.ctx, lock))(f), got(f.session().TryLock(f.ctx, lock))(f)}, []bool{true, false})
		f.must(errors.Join(f.SetHolder(f.ctx, "w", f.queue), f.ReplaceHolder(f.ctx, "asked", f.queue, "w"), f.ReplaceHolder(f.ctx, "late", f.queue, "w")))
		f.equal("holder", f.row().Holder, "asked")
	},
	"a message is read back byte for byte, by another process too": func(f *fixture) {
		for seed := range 40 {
			message := testenv.Messages().Example(seed)
			row := got(f.MessagesBySeq(f.ctx, []int64{f.put(message, store.Message{State: "collected", FailedAt: noon})}))(f)[0]
			content := got(open(f.t, f.url).Contents(f.ctx, f.queue, [][]byte{row.Fingerprint, row.Fingerprint}))(f)
			f.equal("copies", len(content), 1)
			f.equal("the message", got(broker.DecodeMessage(content[0].Properties, content[0].Body))(f).Fingerprint(), message.Fingerprint())
		}
	},
	"every field of a row is kept": func(f *fixture) {
		want := store.Message{
			FailedAt: noon, Attempts: 3, State: "collected", Cause: "0000abcd", Tenant: "t", ID: "feedfacefeedface", MessageID: "m", CorrelationID: "c",
			PreviousID: "p", Origin: "o", Error: "é", Exchange: new(""), RoutingKey: "k", OriginBasis: "routed", Traits: 5, Caution: "mind", PossibleDuplicate: true,
		}
		seq := f.put(broker.Message{}, want)
		row := got(f.MessagesByPrefix(f.ctx, f.place, "q", "feed"))(f)[0].Message
		want.Seq, want.Position, want.QueueID, want.Ordinal, want.Undecided = seq, seq, f.queue, 1, true
		want.SeenAt, want.ChangedAt, want.Fingerprint = row.SeenAt, row.ChangedAt, row.Fingerprint
		f.equal("the row", row, want)
		f.equal("in another vhost", got(f.MessagesByPrefix(f.ctx, store.Place{Clusters: f.place.Clusters}, "", "feed"))(f), []store.Listed{})
	},
	"a content that does not match its fingerprint is refused": func(f *fixture) {
		err := f.AddContents(f.ctx, f.queue, []store.Content{{Fingerprint: make([]byte, 32), Properties: []byte{1}, Headers: []byte("{}")}})
		f.equal("refused", err != nil, true)
	},
	"a transaction that fails leaves nothing": func(f *fixture) {
		seqs, failure := f.add("a"), errors.New("no")
		err := f.Transact(f.ctx, func(q store.Tables) error { f.must(q.SetState(f.ctx, "sent", seqs)); return failure })
		f.equal("its error, and the count", []any{errors.Is(err, failure), f.row().Waiting}, []any{true, 1})
	},
	"a step's error sticks, even if the caller goes on": func(f *fixture) {
		seqs := f.add("a")
		err := f.Transact(f.ctx, func(q store.Tables) error {
			_ = q.SetState(f.ctx, "no such state", seqs)
			f.equal("the next step fails", q.SetHolder(f.ctx, "someone", f.queue) != nil, true)
			return nil
		})
		f.equal("failed, and the holder", []any{err != nil, f.row().Holder}, []any{true, ""})
	},
	"a reader sees no half of a transaction, and does not wait for it": func(f *fixture) {
		seqs := f.add("a", "b")
		f.must(f.Transact(f.ctx, func(q store.Tables) error {
			f.must(q.SetState(f.ctx, "sent", seqs))
			f.equal("seen from outside", got(f.store.Count(f.ctx, f.selection("")))(f), 2)
			return nil
		}))
		f.equal("after the commit", got(f.store.Count(f.ctx, f.selection("")))(f), 0)
	},
	"a queue's lock has one holder, and ends with its session": func(f *fixture) {
		holder, other := f.session(), got(open(f.t, f.url).Session(f.ctx))(f)
		defer other.Close(context.Background())
		f.equal("first and second", []bool{got(holder.TryLock(f.ctx, f.queue))(f), got(other.TryLock(f.ctx, f.queue))(f)}, []bool{true, false})
		f.equal("another queue's", got(other.TryLock(f.ctx, f.queue+1000))(f), true)
		holder.Close(f.ctx)
		f.equal("afterwards", got(other.TryLock(f.ctx, f.queue))(f), true)
	},
	"a running action is orphaned when its session ends, until another reopens it": func(f *fixture) {
		orphaned := func() bool {
			return got(f.store.ListActions(f.ctx, store.ActionQuery{Place: f.place, Limit: 5}))(f)[0].Orphaned
		}
		f.must(f.ShowAlive(f.ctx))
		action := f.begin("redrive")
		f.equal("alive", orphaned(), false)
		f.Close(f.ctx)
		f.equal("dead", orphaned(), true)

		f.Session = f.session()
		got(f.TryLock(f.ctx, f.queue))(f)
		got(f.Reopen(f.ctx, []byte(`{}`), action.Seq))(f)
		f.must(f.StopInterrupted(f.ctx, action.Seq, action.Session))
		f.equal("resumed", []any{orphaned(), got(f.UnfinishedOn(f.ctx, f.queue))(f)[0].State}, []any{false, "running"})
		got(f.EndAction(f.ctx, "finished", "", action.Seq))(f)
		_, err := f.Reopen(f.ctx, []byte(`{}`), action.Seq)
		f.equal("a finished one", errors.Is(err, store.ErrFinished), true)
	},
	"a queue's counts follow every change of state": func(f *fixture) {
		seqs := f.add("a", "b", "c", "d")
		for _, step := range []struct {
			change             func() error
			waiting, inCustody int
		}{
			{func() error { return f.SetState(f.ctx, "collected", seqs[:3]) }, 1, 3},
			{func() error { return f.SetState(f.ctx, "discarded", seqs[2:]) }, 0, 2},
			{func() error { return f.PutBack(f.ctx, []int64{seqs[2], seqs[0]}) }, 2, 1},
			{func() error { return f.RemoveMessages(f.ctx, seqs[3:]) }, 2, 1},
		} {
			f.must(step.change())
			f.equal("waiting and in custody", []int{f.row().Waiting, f.row().InCustody}, []int{step.waiting, step.inCustody})
		}
		f.equal("the order", got(f.Seqs(f.ctx, f.selection(""), 9))(f), []int64{seqs[1], seqs[2], seqs[0]})
		f.equal("known", got(f.KnownQueues(f.ctx, f.place, ""))(f), []store.KnownQueue{{ID: f.queue, Name: "q", InCustody: 1, Oldest: noon}})
		f.equal("at stake", got(f.QueuesAtStake(f.ctx, f.place.Vhost, "q"))(f), []store.QueueAtStake{{ID: f.queue, Cluster: "c", Name: "q", InCustody: 1, Vhost: f.place.Vhost}})
		f.equal("in any vhost", slices.ContainsFunc(got(f.QueuesAtStake(f.ctx, "", ""))(f), func(q store.QueueAtStake) bool { return q.ID == f.queue }), true)
	},
	"twins come in order, and only those that the broker can have": func(f *fixture) {
		seqs := f.add("a", "a", "b", "a", "a", "a")
		f.must(errors.Join(f.SetState(f.ctx, "sent", seqs[1:2]), f.SetState(f.ctx, "gone", seqs[3:4])))
		fingerprint := got(f.MessagesBySeq(f.ctx, seqs[:1]))(f)[0].Fingerprint
		var found []int64
		for _, twin := range got(f.Twins(f.ctx, f.queue, []store.TwinsWanted{{Fingerprint: fingerprint, After: 1, Count: 2}}))(f) {
			found = append(found, twin.Seq)
		}
		f.equal("twins", found, seqs[3:5])
		f.equal("ordinals", got(f.LastOrdinals(f.ctx, f.queue, [][]byte{make([]byte, 32), fingerprint}))(f), []int{0, 5})
	},
	"first twins are the waiting rows that a first copy stands for, the last first": func(f *fixture) {
		seqs := f.add("a", "a", "b", "c", "d", "d", "e")
		f.must(errors.Join(f.SetState(f.ctx, "collected", seqs[2:3]), f.SetState(f.ctx, "gone", seqs[4:5])))
		for limit, want := range map[int][]int64{9: {seqs[6], seqs[3], seqs[0]}, 1: {seqs[6]}} {
			var found []int64
			for _, twin := range got(f.FirstTwins(f.ctx, f.queue, limit))(f) {
				f.equal("the row", []store.Twin{twin}, got(f.Twins(f.ctx, f.queue, []store.TwinsWanted{{Fingerprint: twin.Fingerprint, Count: 1}}))(f))
				found = append(found, twin.Seq)
			}
			f.equal("first twins", found, want)
		}
	},
	"settling items leaves those between them pending": func(f *fixture) {
		seqs := f.add("a", "b", "c", "d", "e", "f", "g", "h")
		action := f.begin("redrive", seqs...)
		for _, positions := range [][]int64{nil, {seqs[2], seqs[0]}, {seqs[3], seqs[3], seqs[5]}, {seqs[6], seqs[7]}} {
			f.must(f.SettleItems(f.ctx, action.Seq, "done", "", positions))
		}
		var pending []int64
		for _, item := range got(f.NextItems(f.ctx, action.Seq, 9))(f) {
			pending = append(pending, item.Position)
		}
		f.equal("pending", pending, []int64{seqs[1], seqs[4]})
	},
	"a selection freezes only messages that are still as planned": func(f *fixture) {
		seqs := f.add("a", "b", "c")
		f.must(errors.Join(f.SetState(f.ctx, "sent", seqs[:1]), f.SetState(f.ctx, "collected", seqs[1:2])))
		action := f.begin("redrive", seqs...)
		f.equal("next", got(f.NextItems(f.ctx, action.Seq, 9))(f), []store.NextItem{{Position: seqs[1], MessageSeq: seqs[1]}, {Position: seqs[2], MessageSeq: seqs[2], InBroker: true}})
		items := got(f.ItemsAt(f.ctx, []int64{seqs[2], seqs[1]}, action.Seq))(f)
		f.equal("in the order asked", []string{items[0].FromState, items[1].FromState}, []string{"waiting", "collected"})

		f.must(errors.Join(f.SettleItems(f.ctx, action.Seq, "done", "", seqs[1:2]), f.SettleItems(f.ctx, action.Seq, "failed", "full", seqs[2:])))
		digest := sha256.Sum256(items[1].Message.Fingerprint)
		f.equal("digest and failure", []string{got(f.Digest(f.ctx, action.Seq))(f), got(f.CommonestFailure(f.ctx, action.Seq))(f)}, []string{hex.EncodeToString(digest[:]), "full"})
		f.must(f.RetryItems(f.ctx, action.Seq))
		f.equal("pending again", len(got(f.NextItems(f.ctx, action.Seq, 9))(f)), 1)
		f.equal("work left", got(f.HasWorkLeft(f.ctx, action.Seq, true))(f), true)
		f.must(f.SetState(f.ctx, "discarded", seqs[2:]))
		f.equal("once another has moved it", got(f.HasWorkLeft(f.ctx, action.Seq, true))(f), false)
	},
	"a prune keeps what waits, what a resume needs, and an edit's content": func(f *fixture) {
		seqs := f.add("waits", "sent", "to restore", "edit")
		f.must(f.SetState(f.ctx, "discarded", seqs[1:]))
		edit := got(f.MessagesBySeq(f.ctx, seqs[3:]))(f)[0].Fingerprint
		f.must(f.SetEdits(f.ctx, f.begin("restore", seqs[2]).Seq, seqs[2:3], [][]byte{edit}))
		f.equal("too young", got(f.Prunable(f.ctx, f.queue, time.Now().Add(-time.Hour)))(f), []int64{})
		prunable := slices.Sorted(slices.Values(got(f.Prunable(f.ctx, f.queue, time.Now().Add(time.Hour)))(f)))
		f.equal("prunable", prunable, []int64{seqs[1], seqs[3]})

		var fingerprints [][]byte
		for _, row := range got(f.MessagesBySeq(f.ctx, seqs))(f) {
			fingerprints = append(fingerprints, row.Fingerprint)
		}
		f.must(errors.Join(f.RemoveMessages(f.ctx, prunable), f.RemoveUnused(f.ctx, f.queue)))
		f.equal("contents left", len(got(f.KnownContents(f.ctx, f.queue, fingerprints))(f)), 3)
	},
	"a crash's doubt outlives a whole read, and an unverified ack's does not": func(f *fixture) {
		copies := [][]byte{make([]byte, 32), slices.Repeat([]byte{1}, 32)}
		got(f.AddDoubt(f.ctx, f.queue, store.Doubt{ActionSeq: 1, Copies: copies}))(f)
		crash := store.Doubt{ActionSeq: 2, Sent: []int64{7, 8}, Counted: true}
		crash.ID = got(f.AddDoubt(f.ctx, f.queue, crash))(f)
		f.equal("the first", got(f.Doubts(f.ctx, f.queue))(f)[0], crash)
		f.must(errors.Join(f.NarrowDoubt(f.ctx, copies, crash.ID), f.RemoveSettledDoubts(f.ctx, f.queue)))
		crash.Sent, crash.Copies = nil, copies
		f.equal("left", got(f.Doubts(f.ctx, f.queue))(f), []store.Doubt{crash})
	},
	"of a broker's names, the one with custody stands for a queue": func(f *fixture) {
		f.add("a")
		first := f.queue
		f.place.Clusters = []string{"c", "d"}
		f.must(f.AddQueue(f.ctx, "d", f.place.Vhost, "q"))
		f.equal("the oldest", f.row().ID, first)
		f.queue = got(f.FindQueues(f.ctx, f.place, "q"))(f)[1].ID
		f.must(f.SetState(f.ctx, "collected", f.add("b")))
		f.equal("with custody", f.row().Cluster, "d")
	},
	"writers at once all get through, and the audit chain holds": func(f *fixture) {
		action, before := f.begin("redrive"), got(f.store.VerifyAudit(f.ctx))(f).Entries
		var writers sync.WaitGroup
		failures := make([]error, 4)
		for i := range failures {
			other := open(f.t, f.url)
			writers.Go(func() {
				for range 10 {
					failures[i] = errors.Join(failures[i], other.Transact(f.ctx, func(q store.Tables) error {
						_, err := q.Advance(f.ctx, store.Progress{Seq: action.Seq, Done: 1})
						return errors.Join(err, q.WriteAudit(f.ctx, audit.Entry{Actor: "Zoë\x00", Action: "redrive.step", TargetID: f.place.Vhost, New: "\x00"}))
					}))
				}
			})
		}
		writers.Wait()
		f.must(errors.Join(failures...))
		verdict, now := got(f.store.VerifyAudit(f.ctx))(f), got(f.Advance(f.ctx, store.Progress{Seq: action.Seq}))(f)
		f.equal("done, selected, entries and intact", []any{now.Done, now.Selected, verdict.Entries - before, verdict.Intact}, []any{40, 40, 40, true})
		for query, want := range map[audit.Query]int{{Action: "redrive"}: 40, {Action: "red"}: 0, {Search: "ZOË"}: 40, {OperatorsOnly: true}: 0, {Since: time.Now().Add(time.Hour)}: 0} {
			query.TargetID, query.Limit = f.place.Vhost, 99
			f.equal("listed", len(got(f.ListAudit(f.ctx, query))(f)), want)
		}
	},
}
