package storetest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Each store sums a selection up in one way when it is dense and in another when it is sparse, and the local one in chunks.
func TestGroupsAreWhatCountingTheRowsGives(t *testing.T) {
	for kind, newURL := range urls {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			url := newURL(t)
			opened := open(t, url)
			f, other := newFixture(t, url, opened), newFixture(t, url, opened)
			random := rand.New(rand.NewPCG(1, 2))
			// Long runs of messages that are alike but for their causes, with one stranger near an end.
			rows := f.addRows("waiting", 11_000, func(i int, m *store.Message) {
				if m.Cause = fmt.Sprint(i / 4000); i == 9990 {
					m.Exchange = new("")
				}
			})
			for _, state := range []string{"waiting", "collected", "sent"} {
				rows = slices.Concat(rows, f.addRows(state, 2000, vary(random)), other.addRows(state, 50, vary(random)))
			}
			wontFix := f.decideSome(random, rows)

			for _, oneIn := range []int{1, 2, 5, 700} {
				picked := slices.DeleteFunc(slices.Clone(rows), func(store.Message) bool { return random.IntN(oneIn) > 0 })
				want := countGroups(picked, f.queue, wontFix)
				for _, tables := range []store.Tables{f.store, f.Session} {
					have := map[string]sums{}
					for _, g := range got(tables.Groups(f.ctx, f.queue, seqsOf(picked)))(f) {
						key := groupKey(g)
						have[key] = have[key].plus(sums{g.Count, g.PossibleDuplicates, g.WontFix, g.Bytes, g.Causes})
					}
					f.equal(fmt.Sprint("one row in ", oneIn), have, want)
				}
			}
			f.equal("of none", len(got(f.Groups(f.ctx, f.queue, nil))(f)), 0)
			undecided := slices.DeleteFunc(rows, func(m store.Message) bool { return m.QueueID != f.queue || m.State == "sent" })
			f.equal("all that wait for a decision, rising", got(f.store.Seqs(f.ctx, f.selection(""), 0))(f), seqsOf(undecided))
		})
	}
}

// addRows stores a message, and so many twins of it with what change makes of them.
func (f *fixture) addRows(state string, count int, change func(int, *store.Message)) []store.Message {
	seq := f.put(broker.Message{Body: fmt.Append(nil, state, count)}, store.Message{State: state, FailedAt: noon})
	rows := got(f.MessagesBySeq(f.ctx, []int64{seq}))(f)
	for i, seq := range got(f.NextSeqs(f.ctx, count))(f) {
		m := rows[0]
		m.Seq, m.ID, m.Ordinal, m.Size = seq, fmt.Sprintf("%016x", seq), i+2, i*9973
		change(i, &m)
		rows = append(rows, m)
	}
	f.must(f.AddMessages(f.ctx, rows[1:]))
	return rows
}

// vary gives texts that would be mistaken for each other if fields ran together.
func vary(random *rand.Rand) func(int, *store.Message) {
	text := func() string { return []string{"", "-", "=", "kö,ln\n"}[random.IntN(4)] }
	return func(_ int, m *store.Message) {
		m.Origin, m.OriginBasis, m.RoutingKey, m.Caution, m.Cause, m.PreviousID = text(), text(), text(), text(), text(), text()
		m.Traits, m.PossibleDuplicate = int16(random.IntN(2)*77), random.IntN(3) == 0
		if random.IntN(4) > 0 {
			m.Exchange = new(text())
		}
	}
}

// decideSome gives some rows each decision, and returns those that will not be fixed.
func (f *fixture) decideSome(random *rand.Rand, rows []store.Message) map[int64]bool {
	wontFix := map[int64]bool{}
	for _, decision := range []string{"wont-fix", "retry"} {
		var seqs []int64
		for _, m := range rows {
			if m.QueueID == f.queue && m.State != "sent" && random.IntN(5) == 0 {
				seqs, wontFix[m.Seq] = append(seqs, m.Seq), decision == "wont-fix"
			}
		}
		f.must(f.Decide(f.ctx, decision, f.begin("annotate", seqs...).Seq))
	}
	return wontFix
}

type sums struct {
	Count, Duplicates, WontFix int
	Bytes                      int64
	Causes                     []string
}

func (s sums) plus(o sums) sums {
	causes := slices.Compact(slices.Sorted(slices.Values(slices.Concat(s.Causes, o.Causes))))
	return sums{s.Count + o.Count, s.Duplicates + o.Duplicates, s.WontFix + o.WontFix, s.Bytes + o.Bytes, causes}
}

func groupKey(g store.Group) string {
	exchange := "unknown"
	if g.Exchange != nil {
		exchange = *g.Exchange
	}
	return fmt.Sprintf("%q %d %t", []string{g.Origin, g.OriginBasis, exchange, g.RoutingKey, g.Caution, g.State}, g.Traits, g.SentBefore)
}

func countGroups(rows []store.Message, queue int, wontFix map[int64]bool) map[string]sums {
	groups, one := map[string]sums{}, map[bool]int{true: 1}
	for _, m := range rows {
		if m.QueueID != queue {
			continue
		}
		key := groupKey(store.Group{
			Origin: m.Origin, OriginBasis: m.OriginBasis, Exchange: m.Exchange, RoutingKey: m.RoutingKey, Traits: m.Traits,
			Caution: m.Caution, State: m.State, SentBefore: m.PreviousID != "",
		})
		groups[key] = groups[key].plus(sums{1, one[m.PossibleDuplicate], one[wontFix[m.Seq]], int64(m.Size), []string{m.Cause}})
	}
	return groups
}

func seqsOf(rows []store.Message) (seqs []int64) {
	for _, m := range rows {
		seqs = append(seqs, m.Seq)
	}
	return seqs
}
