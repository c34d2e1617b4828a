package triage

import (
	"testing"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func TestBrokersOfOneNameAreToldApart(t *testing.T) {
	marks := func(node, id, address string) []string {
		identity := broker.Identity{ID: id}
		if node != "" {
			identity.Nodes = []string{node}
		}
		return marksOf(identity, []string{address})
	}
	var known []store.BrokerName
	for name, own := range map[string][]string{"shop": marks("rabbit@a", "1", "prod:5672"), "shop#2": marks("rabbit@b", "1", "staging:5672")} {
		for _, mark := range own {
			known = append(known, store.BrokerName{Name: mark, SameAs: name})
		}
	}
	for name, c := range map[string]struct {
		own  []string
		want string
	}{
		"the first":                          {marks("rabbit@a", "1", "prod:5672"), "shop"},
		"its copy":                           {marks("rabbit@b", "1", "staging:5672"), "shop#2"},
		"through a tunnel":                   {marks("rabbit@b", "", "localhost:5672"), "shop#2"},
		"another behind a known address":     {marks("rabbit@b", "1", "prod:5672"), "shop#2"},
		"the same node name and another id":  {marks("rabbit@a", "2", "prod:5672"), "shop#3"},
		"no management API, a known address": {marks("", "", "staging:5672"), "shop#2"},
		"no management API, a new address":   {marks("", "", "localhost:5672"), "shop"},
	} {
		if got := amongNamesakes([]string{"shop"}, c.own, nil, known); got[0] != c.want {
			t.Errorf("%s: got %s, want %s", name, got[0], c.want)
		}
	}
}
