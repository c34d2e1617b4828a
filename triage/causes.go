package triage

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// A queue whose errors share nothing is better read as messages.
const maxCauses = 10_000

// Causes groups the messages that Messages would return, largest group first.
func (s *Service) Causes(ctx context.Context, queue, filter string) ([]Cause, error) {
	selection, err := s.selection(ctx, queue, filter, undecided)
	if err != nil {
		return nil, err
	}
	counts, err := s.store.CountCauses(ctx, selection, time.Now(), maxCauses)
	if err != nil {
		return nil, err
	}
	causes := make([]Cause, len(counts))
	for i, count := range counts {
		causes[i] = newCause(count)
		causes[i].Queue, causes[i].Vhost = queue, s.place.Vhost
	}
	return causes, s.describeCauses(ctx, selection.QueueID, causes)
}

func newCause(count store.CauseCount) Cause {
	c := Cause{
		ID: count.ID, Count: count.Count, FirstSeen: count.First.UTC(), LastSeen: count.Last.UTC(), LastHour: count.Since, Tenants: count.Tenants,
		MinAttempts: count.MinAttempts, MaxAttempts: count.MaxAttempts, Decision: count.LeastDecision, Notes: []Event{},
	}
	if count.LeastDecision != count.MostDecision {
		c.Decision = "mixed"
	}
	for i := range store.Slots - 1 {
		c.LastHour[i] -= c.LastHour[i+1] // each was counted from its start until now
	}
	return c
}

func (s *Service) describeCauses(ctx context.Context, queueID int, causes []Cause) error {
	byID := make(map[string]*Cause, len(causes))
	for i := range causes {
		byID[causes[i].ID] = &causes[i]
	}
	patterns, err := s.store.CausePatterns(ctx, queueID, slices.Collect(maps.Keys(byID)))
	if err != nil {
		return err
	}
	for _, pattern := range patterns {
		byID[pattern.ID].Origin, byID[pattern.ID].Error = pattern.Origin, pattern.Pattern
	}
	notes, err := s.store.CauseNotes(ctx, queueID)
	if err != nil {
		return err
	}
	for _, note := range notes {
		options, err := decodeOptions(note.Options)
		if err != nil {
			return err
		}
		if cause := byID[options.Cause]; cause != nil {
			cause.Notes = append(cause.Notes, Event{
				At: note.StartedAt.UTC(), Kind: string(Annotate), Actor: note.Actor, Text: cmp.Or(strings.TrimSpace(options.Note), options.Decision),
			})
		}
	}
	return nil
}
