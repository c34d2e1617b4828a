package topology_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/topology"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/queues.md")

func TestDocsListTheCatalogue(t *testing.T) {
	const path, marker = "../docs/queues.md", " -update -->\n"
	page, err := os.ReadFile(path)
	testenv.Must(t, err)
	prose, listed, _ := strings.Cut(string(page), marker)
	want := tables(topology.Default())
	if *update {
		testenv.Must(t, os.WriteFile(path, []byte(prose+marker+want), 0o600))
	} else if diff := cmp.Diff(want, listed); diff != "" {
		t.Errorf("run `go test ./topology -run Docs -update`:\n%s", diff)
	}
}

func tables(catalogue *topology.Catalogue) string {
	var page strings.Builder
	heading := func(title string, columns ...string) {
		fmt.Fprintf(&page, "\n## %s\n\n| %s |\n|%s\n", title, strings.Join(columns, " | "), strings.Repeat("---|", len(columns)))
	}
	heading("Work queues", "Queue", "Group", "Exchange: keys", "Retry queues", "Attempts", "Then", "Dead-letter exchange", "Prefetch")
	for _, family := range catalogue.Families() {
		work, _ := catalogue.Lookup(family.Work)
		var tiers []string
		for _, tier := range family.Tiers {
			name := "`" + strings.TrimPrefix(tier.Queue, family.Work) + "`"
			if len(family.Tiers) == 1 {
				name += " (" + tier.Delay.String() + ")"
			}
			tiers = append(tiers, name)
		}
		fmt.Fprintf(&page, "| `%s` | %s | %s | %s | %d | %s | `%s` | %d |\n", family.Work, family.Group, bindings(work),
			strings.Join(tiers, ", "), family.Attempts, family.Exhausted, work.Arguments["x-dead-letter-exchange"], family.Prefetch)
	}

	heading("Queues without a family", "Queue", "Type", "Exchange: keys", "Keeps")
	for _, queue := range catalogue.Queues() {
		keeps := "everything"
		if limit := queue.Arguments["x-max-length"]; limit != nil {
			keeps = fmt.Sprint("the newest ", limit)
		}
		if queue.Family == "" {
			fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n", queue.Name, queue.Type, bindings(queue), keeps)
		}
	}

	heading("Exchanges", "Exchange", "Type", "What it cannot route goes to")
	for _, exchange := range catalogue.Exchanges() {
		alternate := ""
		if exchange.Alternate != "" {
			alternate = "`" + exchange.Alternate + "`"
		}
		fmt.Fprintf(&page, "| `%s` | %s | %s |\n", exchange.Name, exchange.Type, alternate)
	}
	return page.String()
}

func bindings(queue topology.Queue) (text string) {
	for i, binding := range queue.Bindings {
		key := "`" + binding.Key + "`"
		if binding.Key == "" {
			key = "any"
		}
		if i > 0 && binding.Exchange == queue.Bindings[i-1].Exchange {
			text += ", " + key
		} else {
			text += "; `" + binding.Exchange + "`: " + key
		}
	}
	return strings.TrimPrefix(text, "; ")
}
