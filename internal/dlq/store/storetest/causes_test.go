package storetest

import (
	"slices"
	"testing"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func TestEveryStoreMovesShapesAndKeepsAFormerCauseWhileItsSuccessorHasMessages(t *testing.T) {
	t.Parallel()
	for kind, newURL := range urls {
		t.Run(kind, func(t *testing.T) {
			url := newURL(t)
			f := newFixture(t, url, open(t, url))
			for _, id := range []string{"aa000001", "aa000002", "aa000003", "bb000001"} {
				f.must(f.AddCauses(f.ctx, f.queue, []store.Cause{{ID: id, ErrorType: "T", Template: new(id)}}))
			}
			var seqs []int64
			for i, state := range []string{"waiting", "sent", "collected"} {
				row := store.Message{State: state, Shape: int64(1 + i/2), Cause: "aa000001", Error: "outer", Root: []string{"inner", "inner", ""}[i], FailedAt: noon}
				seqs = append(seqs, f.put(broker.Message{Body: []byte(state)}, row))
			}
			f.must(f.MoveShapes(f.ctx, f.queue, map[int64]string{1: "aa000003", 2: "bb000001"}))
			f.must(f.AddSuccessions(f.ctx, f.queue, []store.Succession{{Cause: "aa000001", Successor: "aa000002"}, {Cause: "aa000002", Successor: "aa000003"}}))

			var examples []store.Example
			f.must(f.EachShape(f.ctx, f.queue, func(e store.Example) { examples = append(examples, e) }))
			slices.SortFunc(examples, func(a, b store.Example) int { return int(a.Shape - b.Shape) })
			f.equal("examples", examples, []store.Example{{Shape: 1, Cause: "aa000003", ErrorType: "T", Text: "inner"}, {Shape: 2, Cause: "bb000001", ErrorType: "T", Text: "outer"}})

			former := f.selection("cause:aa000001")
			former.Former = map[string]store.FormerCause{"aa000001": {IDs: []string{"aa000001"}, Shapes: []int64{2}}}
			f.equal("what a former cause selects", got(f.Seqs(f.ctx, former, 0))(f), seqs[2:])

			for i, kept := range []int{3, 0} {
				f.must(f.RemoveMessages(f.ctx, seqs[i:i+1]))
				f.must(f.RemoveUnused(f.ctx, f.queue))
				f.equal("causes kept", len(got(f.CausesByPrefix(f.ctx, f.queue, "aa"))(f)), kept)
			}
		})
	}
}
