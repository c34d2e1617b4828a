package triage

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

// identify finds every name that the store may know this broker by. The first is the one that new queues are stored under.
func (s *Service) identify(ctx context.Context, reported string) ([]string, error) {
	if s.config.Cluster != "" {
		return []string{store.Text(s.config.Cluster)}, nil
	}
	var identity broker.Identity
	if s.broker.management != nil {
		// Without it this goes by what was recorded earlier, and Elsewhere tells of what stays out of reach.
		identity, _ = s.broker.management.Identity(ctx)
	}
	rows, err := s.store.BrokerNames(ctx)
	if err != nil {
		return nil, err
	}
	links, marks := splitMarks(rows)
	others := identity.OtherNames(reported)
	own := marksOf(identity, s.broker.address.Endpoints())
	seen := amongNamesakes(append([]string{reported}, others...), own, links, marks)
	if identity.ID != "" && len(others) > 0 {
		// A container's host name changes when it restarts, and its node's name and the id do not.
		for _, node := range identity.Nodes {
			seen = append(seen, store.Text(identity.ID+" "+node))
		}
	}

	known := linkedNames(links, seen[:1])
	known = append(known, marksUnder(marks, known)...)
	unknown := slices.Clone(seen)
	if len(identity.Nodes) > 0 { // an address alone does not say whose it is
		unknown = append(unknown, own...)
	}
	if unknown = slices.DeleteFunc(unknown, func(name string) bool { return slices.Contains(known, name) }); len(unknown) > 0 && s.operator.canAct {
		if err := s.store.AddBrokerNames(ctx, unknown, seen[0]); err != nil {
			return nil, err
		}
		// Someone may have done the same through another node just now, and both must end with the same first name.
		if rows, err = s.store.BrokerNames(ctx); err != nil {
			return nil, err
		}
		links, _ = splitMarks(rows)
	}
	return linkedNames(links, seen), nil
}

// linkedNames returns the given names and all that links lead to from them, with the one that was linked first in front.
func linkedNames(links []store.BrokerName, names []string) []string {
	names = slices.Clone(names)
	for before := -1; before != len(names); {
		before = len(names)
		for _, link := range links {
			switch has, hasOther := slices.Contains(names, link.Name), slices.Contains(names, link.SameAs); {
			case has && !hasOther:
				names = append(names, link.SameAs)
			case hasOther && !has:
				names = append(names, link.Name)
			}
		}
	}
	for _, link := range links {
		if i := slices.Index(names, link.SameAs); i >= 0 {
			names[0], names[i] = names[i], names[0]
			break
		}
	}
	return names
}

// OtherClusters names the clusters that have messages in custody for a vhost of this name.
// A broker that was renamed, or rebuilt, finds its own among them.
func (s *Service) OtherClusters(ctx context.Context) (clusters []string, err error) {
	rows, err := s.outOfReach(ctx, "")
	for _, row := range rows {
		if row.InCustody > 0 {
			clusters = append(clusters, row.Cluster)
		}
	}
	return slices.Compact(clusters), err
}

// Elsewhere says in sentences what is in custody or unfinished under another broker's name, for a vhost and a queue of
// these names. An empty queue stands for all.
func (s *Service) Elsewhere(ctx context.Context, queue string) (notices []string, err error) {
	rows, err := s.outOfReach(ctx, queue)
	for len(rows) > 0 {
		cluster, custody, unfinished := rows[0].Cluster, 0, 0
		for ; len(rows) > 0 && rows[0].Cluster == cluster; rows = rows[1:] {
			custody, unfinished = custody+rows[0].InCustody, unfinished+rows[0].Unfinished
		}
		var held []string
		if custody > 0 {
			held = append(held, fmt.Sprintf("Messages are also in custody for cluster %q (%s).", cluster, output.Number(custody)))
		}
		if unfinished > 0 {
			held = append(held, fmt.Sprintf("Cluster %q has %s.", cluster, output.Counted(unfinished, "unfinished action")))
		}
		notices = append(notices, strings.Join(held, " ")+" If that is another name of this broker, add --cluster with it to reach them.")
	}
	return notices, err
}

func (s *Service) outOfReach(ctx context.Context, queue string) (rows []store.QueueAtStake, err error) {
	atStake, err := s.store.QueuesAtStake(ctx, s.info.Vhost, store.Text(queue))
	if err != nil {
		return nil, err
	}
	for _, row := range atStake {
		if slices.Contains(s.place.Clusters, row.Cluster) {
			if len(s.place.Clusters) == 1 || row.InCustody == 0 {
				continue
			}
			// Two of our own names may each have custody of one queue, and a list shows one of them.
			shown, _, err := s.findQueue(ctx, row.Name)
			if err != nil {
				return nil, err
			}
			if row.Unfinished = 0; shown.ID == row.ID {
				continue
			}
		}
		rows = append(rows, row)
	}
	return rows, nil
}
