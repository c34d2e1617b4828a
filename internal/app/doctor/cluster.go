package doctor

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// overview is what the node behind the management API says of itself.
type overview struct {
	Cluster string `json:"cluster_name"`
	Node    string `json:"node"`
}

// checkSameBroker checks that the management API belongs to the cluster that AMQP named. It is false only when it does not.
func (c *checker) checkSameBroker(ctx context.Context, api *broker.Management, cluster string) bool {
	var reported overview
	if !c.passes("login", apiSubject, api.Do(ctx, http.MethodGet, broker.Path("overview")+"?columns=cluster_name,node", nil, &reported)) {
		return false
	}
	if reported.Cluster == cluster {
		return true
	}
	var listed []struct {
		Name string `json:"name"`
	}
	var nodes []string
	if api.Do(ctx, http.MethodGet, broker.Path("nodes")+"?columns=name", nil, &listed) == nil { // it takes the monitoring tag
		for _, node := range listed {
			nodes = append(nodes, node.Name)
		}
	}
	names := fmt.Sprintf("it belongs to cluster %q, and RABBITMQ_URL to %q", reported.Cluster, cluster)
	status := compareClusters(reported, nodes, cluster)
	switch status {
	case Problem:
		c.add(Problem, "login", apiSubject, names, "point RABBITMQ_MANAGEMENT_URL and RABBITMQ_URL at the same broker")
	case Unchecked:
		c.add(Unchecked, "cluster", apiSubject, names+", which may be two nodes of one cluster that has no name",
			"set cluster_name in rabbitmq.conf, or give the login the monitoring tag so that it can list the nodes")
	}
	return status != Problem
}

// compareClusters judges two names that differ. Without a configured name, each node gives the first part of its
// own name, an @ and its machine's name. That is mostly, but not always, the node's name.
func compareClusters(reported overview, nodes []string, cluster string) Status {
	id, machine := splitNode(cluster)
	itsID, itsMachine := splitNode(reported.Cluster)
	nodeID, nodeHost := splitNode(reported.Node)
	if machine == "" || itsMachine == "" || (reported.Node != "" && itsID != nodeID) {
		return Problem // one of them was configured
	}
	hasNode := func(onHost func(string) bool) bool {
		return slices.ContainsFunc(nodes, func(node string) bool {
			otherID, host := splitNode(node)
			return otherID == id && onHost(host)
		})
	}
	switch {
	case len(nodes) == 0:
		return Unchecked
	case hasNode(func(host string) bool { return host == machine || (machine == itsMachine && host == nodeHost) }):
		return OK
	case itsMachine != nodeHost && len(nodes) > 1 && hasNode(func(string) bool { return true }):
		return Unchecked // these nodes are not named after their machines
	default:
		return Problem
	}
}

// splitNode leaves out the host's domain, which a node's name and its machine's need not both have.
func splitNode(name string) (id, host string) {
	id, host, _ = strings.Cut(name, "@")
	host, _, _ = strings.Cut(host, ".")
	return id, host
}
