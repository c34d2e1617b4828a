package triage

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// A mark tells apart brokers that report one name. It is stored among a broker's names, with a prefix, and links nothing.
const (
	markPrefix  = "mark: "
	nodeMark    = markPrefix + "node "
	idMark      = markPrefix + "id "
	addressMark = markPrefix + "address "
)

func marksOf(identity broker.Identity, endpoints []string) (marks []string) {
	for _, node := range identity.Nodes {
		marks = append(marks, store.Text(nodeMark+node))
	}
	if identity.ID != "" {
		marks = append(marks, store.Text(idMark+identity.ID))
	}
	for _, endpoint := range endpoints {
		marks = append(marks, store.Text(addressMark+endpoint))
	}
	return marks
}

func splitMarks(rows []store.BrokerName) (links, marks []store.BrokerName) {
	for _, row := range rows {
		if strings.HasPrefix(row.Name, markPrefix) {
			marks = append(marks, row)
		} else {
			links = append(links, row)
		}
	}
	return links, marks
}

func marksUnder(marks []store.BrokerName, names []string) (found []string) {
	for _, mark := range marks {
		if slices.Contains(names, mark.SameAs) {
			found = append(found, mark.Name)
		}
	}
	return found
}

// amongNamesakes returns the names as they are for the first broker that had them, and with #2, #3 and so on for the others.
func amongNamesakes(names, own []string, links, marks []store.BrokerName) []string {
	var fitting []string
	for n := 1; ; n++ {
		numbered := make([]string, len(names))
		for i, name := range names {
			if numbered[i] = store.Text(name); n > 1 {
				numbered[i] += fmt.Sprint("#", n)
			}
		}
		theirs := marksUnder(marks, linkedNames(links, numbered))
		switch {
		case len(theirs) == 0 && fitting != nil:
			return fitting
		case len(theirs) == 0:
			return numbered
		case differ(own, theirs, nodeMark) || differ(own, theirs, idMark):
		case !differ(own, theirs, addressMark):
			return numbered
		case fitting == nil:
			fitting = numbered
		}
	}
}

// differ reports whether both have marks of one kind, and none in common.
func differ(ours, theirs []string, kind string) bool {
	isKind := func(mark string) bool { return strings.HasPrefix(mark, kind) }
	return slices.ContainsFunc(ours, isKind) && slices.ContainsFunc(theirs, isKind) &&
		!slices.ContainsFunc(ours, func(mark string) bool { return isKind(mark) && slices.Contains(theirs, mark) })
}
