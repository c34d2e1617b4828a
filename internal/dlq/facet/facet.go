// Package facet finds what a selection of messages has in common, against the rest of its queue.
// It imports internal/dlq/filter and internal/text/redact.
package facet

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/filter"
)

// Facet is a value that messages of the selection share.
type Facet struct {
	// Field is as a filter names it. It and Value are masked.
	Field, Value string
	// Count is of the messages that were tallied.
	Count                 int
	Share, ShareElsewhere float64
	// Filter is a term that selects by it, or empty where the value is masked.
	Filter string
}

// Rarer values than this describe no selection.
const (
	minShare       = 0.05
	valuesPerField = 5
)

// Rank returns what is frequent in the selection and rare in the rest first; with no rest, what is constant.
// It leaves out what is unique to a message, what is commoner in the rest, and what the terms fixed.
func Rank(selection, rest *Tally, terms []filter.Term) []Facet {
	var facets []Facet
	for name, f := range selection.fields {
		var distinctive []Facet
		for value, count := range f.counts {
			elsewhere := rest.count(name, value)
			unique := count == 1 && (selection.messages > 1 || (rest.messages > 0 && elsewhere == 0 && !rest.repeats(name)))
			if share := ratio(count, selection.messages); !unique && share >= minShare && share >= ratio(elsewhere, rest.messages) && !f.fixedBy(terms, value) {
				distinctive = append(distinctive, f.facet(value, selection, rest))
			}
		}
		slices.SortFunc(distinctive, mostDistinctiveFirst)
		facets = append(facets, distinctive[:min(len(distinctive), valuesPerField)]...)
	}
	slices.SortFunc(facets, mostDistinctiveFirst)
	return facets
}

// By returns every value that the selection has in one field, the most frequent first.
func By(selection, rest *Tally, name string) []Facet {
	var facets []Facet
	if f := selection.fields[name]; f != nil {
		for value := range f.counts {
			facets = append(facets, f.facet(value, selection, rest))
		}
	}
	slices.SortFunc(facets, func(a, b Facet) int { return cmp.Or(b.Count-a.Count, mostDistinctiveFirst(a, b)) })
	return facets
}

func mostDistinctiveFirst(a, b Facet) int {
	// Rounded, so that tiny differences do not decide the order.
	gap := func(f Facet) float64 { return math.Round(1000 * (f.Share - f.ShareElsewhere)) }
	return cmp.Or(cmp.Compare(gap(b), gap(a)), b.Count-a.Count, tieBreakRank(a.Field)-tieBreakRank(b.Field),
		strings.Compare(a.Field, b.Field), strings.Compare(a.Value, b.Value), cmp.Compare(a.ShareElsewhere, b.ShareElsewhere))
}

// tieBreakRank puts the body first, then headers and the error. Properties come last, since a publisher usually sets them
// alike on all messages.
func tieBreakRank(field string) int {
	key, _, _ := strings.Cut(field, ".")
	return -slices.Index([]string{"error", "header", "body"}, key)
}

func ratio(part, whole int) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

func (f *field) facet(value string, selection, rest *Tally) Facet {
	count := f.counts[value]
	facet := Facet{Count: count, Share: ratio(count, selection.messages), ShareElsewhere: ratio(rest.count(f.name, value), rest.messages)}
	if facet.Field, facet.Value = f.masked(value); facet.Field == f.name && facet.Value == value && value != "" {
		op := filter.Equal
		if f.key == "error" {
			op = filter.Match // the value is a part of the error
		}
		facet.Filter = f.name + string(op) + filter.Quote(value)
	}
	return facet
}

// fixedBy says that the filter asked for this value, so that finding it tells nothing.
func (f *field) fixedBy(terms []filter.Term, value string) bool {
	return slices.ContainsFunc(terms, func(t filter.Term) bool {
		if t.Negated || t.Key != f.key || !slices.Equal(t.Path, f.path) {
			return false
		}
		if f.key == "error" {
			return strings.Contains(strings.ToLower(t.Value), strings.ToLower(value))
		}
		return len(f.counts) == 1
	})
}
