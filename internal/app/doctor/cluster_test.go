package doctor

import "testing"

func TestNodesOfAClusterWithoutANameAreOneBroker(t *testing.T) {
	t.Parallel()
	usual, both := overview{"rabbit@a.example.com", "rabbit@a"}, []string{"rabbit@a", "rabbit@b"}
	for name, c := range map[string]struct {
		its     overview
		nodes   []string
		cluster string
		want    Status
	}{
		"another node":            {usual, both, "rabbit@b.example.com", OK},
		"another cluster's node":  {usual, both, "rabbit@c.example.com", Problem},
		"nodes that are unlisted": {usual, nil, "rabbit@b", Unchecked},
		"a named cluster":         {usual, nil, "payments", Problem},
		"a named API":             {overview{"payments", "rabbit@a"}, both, "rabbit@b", Problem},
		"nodes on one machine":    {overview{"one@box", "one@localhost"}, []string{"one@localhost", "two@localhost"}, "two@box", OK},
		"brokers on one machine":  {overview{"one@box", "one@localhost"}, []string{"one@localhost"}, "two@box", Problem},
		"nodes named by address":  {overview{"rabbit@a", "rabbit@10.0.0.1"}, []string{"rabbit@10.0.0.1", "rabbit@10.0.0.2"}, "rabbit@b", Unchecked},
	} {
		if got := compareClusters(c.its, c.nodes, c.cluster); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
