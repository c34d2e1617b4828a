package broker

import (
	"context"
	"maps"
	"slices"
	"strings"
)

// Identity is what tells apart two brokers of one name, as far as a login may read it. Neither part is enough:
// two brokers may share node names, and importing definitions copies the id.
type Identity struct {
	Nodes []string
	ID    string
}

// Identity is empty where the login may read none of it.
func (m *Management) Identity(ctx context.Context) (Identity, error) {
	// Every login may read this, and it has the nodes that are down too.
	var vhosts []struct {
		Nodes map[string]string `json:"cluster_state"`
	}
	if err := m.get(ctx, Path("vhosts")+"?columns=cluster_state", &vhosts); err != nil || len(vhosts) == 0 {
		return Identity{}, err
	}
	var id struct {
		Value string `json:"value"`
	}
	_ = m.get(ctx, Path("global-parameters", "internal_cluster_id"), &id) // few logins may
	return Identity{Nodes: slices.Sorted(maps.Keys(vhosts[0].Nodes)), ID: id.Value}, nil
}

// OtherNames returns what else the broker that reported this cluster name may call itself. Unless the name is
// configured, each node makes up its own. A configured name has no others.
func (i Identity) OtherNames(reported string) []string {
	if !strings.Contains(reported, "@") {
		return nil
	}
	return defaultNames(reported, i.Nodes)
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
