package soak

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
)

// figure is a line of the totals.
type figure string

const (
	rounds             figure = "rounds"
	roundsFailed       figure = "rounds that failed"
	roundsWithoutStore figure = "rounds counted without the store"
	faultsHit          figure = "faults that hit"
	faultsOutlived     figure = "faults outlived, not counted"
	faultsMissed       figure = "faults missed, not counted"
	messagesPublished  figure = "messages"
	messagesLost       figure = "lost"
	duplicatesFound    figure = "duplicates found"
	duplicatesReported figure = "duplicates reported"
	duplicatesWaiting  figure = "duplicates certainly waiting"
	duplicatesMarked   figure = "of those, marked"
)

var everyFigure = []figure{
	rounds, roundsFailed, roundsWithoutStore, faultsHit, faultsOutlived, faultsMissed,
	messagesPublished, messagesLost, duplicatesFound, duplicatesReported, duplicatesWaiting, duplicatesMarked,
}

// totals sums up all rounds.
type totals struct {
	mu                      sync.Mutex
	figures                 map[figure]int
	byKind, byVerb, byEvent map[string]int
	findings                map[check][]int
}

func newTotals() *totals {
	return &totals{
		figures: map[figure]int{}, findings: map[check][]int{},
		byKind: map[string]int{}, byVerb: map[string]int{}, byEvent: map[string]int{},
	}
}

func (s *totals) add(f figure, n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.figures[f] += n
}

func (s *totals) faultsHit() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.figures[faultsHit]
}

func (s *totals) addFault(f *fault, verb string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.figures[faultsHit]++
	s.byKind[f.name]++
	s.byVerb[verb]++
	s.byEvent[string(f.aim.event)]++
}

func (s *totals) addFinding(f finding) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.findings[f.check] = append(s.findings[f.check], f.count)
}

func (s *totals) addEvidence(e evidence) {
	for _, count := range e.published {
		s.add(messagesPublished, count)
	}
	missing, surplus := e.balance()
	s.add(messagesLost, len(missing))
	if e.storeLost {
		return
	}
	waiting, marked := e.waitingDuplicates()
	s.add(duplicatesFound, len(surplus))
	s.add(duplicatesReported, e.reported())
	s.add(duplicatesWaiting, waiting)
	s.add(duplicatesMarked, marked)
}

func (s *totals) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var text strings.Builder
	for _, f := range everyFigure {
		fmt.Fprintf(&text, "%-34s %d\n", f, s.figures[f])
	}
	fmt.Fprintf(&text, "faults by kind: %s\nfaults by verb: %s\nfaults by aim: %s\n", listCounts(s.byKind), listCounts(s.byVerb), listCounts(s.byEvent))
	for _, c := range everyCheck {
		sum := 0
		for _, count := range s.findings[c] {
			sum += count
		}
		fmt.Fprintf(&text, "check: %-30s %d, in %d findings\n", c, sum, len(s.findings[c]))
	}
	return text.String()
}

func listCounts(counts map[string]int) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprint(name, " ", counts[name]))
	}
	return strings.Join(parts, "; ")
}
