package broker

import (
	"context"
	"maps"
	"slices"
	"strings"
)

// OtherNames returns what else the broker that reported this cluster name may call itself. Unless the name is
// configured, each node makes up its own. A configured name has no others: two brokers may share node names,
// and importing definitions even copies the cluster's id.
func (m *Management) OtherNames(ctx context.Context, reported string) (names []string, err error) {
	if !strings.Contains(reported, "@") {
		return nil, nil
	}
	// Every login may read this, and it has the nodes that are down too.
	var vhosts []struct {
		Nodes map[string]string `json:"cluster_state"`
	}
	if err := m.get(ctx, Path("vhosts")+"?columns=cluster_state", &vhosts); err != nil || len(vhosts) == 0 {
		return nil, err
	}
	nodes := slices.Sorted(maps.Keys(vhosts[0].Nodes))
	if names = defaultNames(reported, nodes); names == nil {
		return nil, nil // the management API belongs to another broker, or the name is configured after all
	}

	// A container's host name changes when it restarts, and its node's name and the id do not.
	var id struct {
		Value string `json:"value"`
	}
	if m.get(ctx, Path("global-parameters", "internal_cluster_id"), &id) == nil && id.Value != "" {
		for _, node := range nodes {
			names = append(names, id.Value+" "+node)
		}
	}
	return names, nil
}

// defaultNames works out the cluster name that each node reports, from the one that some node did. That name is the
// node's own with the machine's full host name in it. It returns nil if no node can have reported it.
func defaultNames(reported string, nodes []string) (names []string) {
	reportedID, fullHost, _ := strings.Cut(reported, "@")
	for _, node := range nodes {
		id, host, _ := strings.Cut(node, "@")
		if id != reportedID {
			continue
		}
		var expand func(other string) string
		switch {
		case host == fullHost || strings.HasPrefix(fullHost, host+"."):
			expand = func(other string) string { return other + fullHost[len(host):] }
		case strings.HasPrefix(host, fullHost+"."):
			expand = func(other string) string { return strings.TrimSuffix(other, host[len(fullHost):]) }
		case host == "localhost" || host == "127.0.0.1":
			expand = func(other string) string { return strings.Replace(other, host, fullHost, 1) }
		default:
			continue
		}
		for _, other := range nodes {
			if otherID, otherHost, isNode := strings.Cut(other, "@"); isNode {
				names = append(names, otherID+"@"+expand(otherHost))
			}
		}
		return names
	}
	return nil
}
