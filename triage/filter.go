package triage

import (
	"context"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// FilterError says what is wrong with a filter, and where.
type FilterError = filter.Error

// CheckFilter returns a *FilterError unless the text is a filter.
func CheckFilter(text string) error {
	_, err := filter.Parse(text)
	return err
}

// CompleteFilter returns the filters that the text may be the beginning of.
func CompleteFilter(text string) []string { return filter.Complete(text) }

// ParseAge reads a length of time as a filter writes it, such as 90d or 1h30m.
func ParseAge(text string) (time.Duration, error) { return filter.ParseAge(text) }

var undecided = []State{Waiting, Collected}

func parseFilter(text string) ([]filter.Term, error) {
	terms, err := filter.Parse(text)
	if err != nil {
		return nil, exit.Usagef("%w", err)
	}
	return terms, nil
}

// selection matches messages in the usual states, unless the filter asks for a state.
// A queue that was never indexed gets the id 0, which matches nothing.
func (s *Service) selection(ctx context.Context, queue, text string, usual []State) (store.Selection, error) {
	row, _, err := s.findQueue(ctx, queue)
	if err != nil {
		return store.Selection{}, err
	}
	terms, err := parseFilter(text)
	if err == nil {
		err = s.catchUp(ctx, row)
	}
	selection := store.Selection{QueueID: row.ID, Terms: terms, Usual: stateNames(usual)}
	if err == nil {
		selection.Former, err = s.formerCauses(ctx, selection)
	}
	return selection, err
}

func stateNames(states []State) []string {
	names := make([]string, len(states))
	for i, state := range states {
		names[i] = string(state)
	}
	return names
}
