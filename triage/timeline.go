package triage

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const maxLives = 50

// lives returns each stay of a message in a queue. A redrive or a park links one to the next.
func (s *Service) lives(ctx context.Context, first store.Listed) ([]store.Listed, error) {
	lives := []store.Listed{first}
	for from := 0; from < len(lives) && len(lives) < maxLives; {
		var ids, previousIDs []string
		for _, l := range lives[from:] {
			ids, previousIDs = append(ids, l.ID), append(previousIDs, l.PreviousID)
		}
		from = len(lives)
		linked, err := s.store.LinkedLives(ctx, s.place, ids, previousIDs)
		if err != nil {
			return nil, err
		}
		for _, row := range linked {
			if !slices.ContainsFunc(lives, func(l store.Listed) bool { return l.Seq == row.Seq }) {
				lives = append(lives, row)
			}
		}
	}
	return lives, nil
}

// addTimeline gives d the history of all its lives, and returns their rows.
func (s *Service) addTimeline(ctx context.Context, d *Detail, this store.Listed) (seqs []int64, err error) {
	lives, err := s.lives(ctx, this)
	if err != nil {
		return nil, err
	}
	// An unchanged body has the same failure rows in every life.
	attempts := map[int64]bool{}
	for _, l := range lives {
		seqs = append(seqs, l.Seq)
		if err := s.addLife(ctx, d, l, attempts); err != nil {
			return nil, err
		}
	}
	actions, err := s.store.ActionsOn(ctx, seqs)
	if err != nil {
		return nil, err
	}
	for _, action := range actions {
		text, err := describeItem(action)
		if err != nil {
			return nil, err
		}
		d.Timeline = append(d.Timeline, Event{At: action.At.UTC(), Kind: action.Kind, Actor: action.Actor, Text: text})
	}
	slices.SortStableFunc(d.Timeline, func(a, b Event) int { return a.At.Compare(b.At) })
	return seqs, nil
}

func (s *Service) addLife(ctx context.Context, d *Detail, l store.Listed, attempts map[int64]bool) error {
	message, err := s.content(ctx, l.Message)
	if err != nil {
		return err
	}
	body := sha256.Sum256(message.Body)
	failures, err := s.store.Attempts(ctx, s.info.Vhost, l.Origin, body[:])
	if err != nil {
		return err
	}
	for _, failure := range failures {
		if l.ID == d.ID && failure.Error == l.Error && d.Stack == "" {
			d.Framework, d.ErrorType, d.Stack = "dlqctl", failure.ErrorType, failure.Stack
		}
		if !attempts[failure.ID] {
			attempts[failure.ID] = true
			d.Timeline = append(d.Timeline, Event{
				At: failure.FailedAt.UTC(), Kind: "attempt", Actor: failure.Host,
				Text: fmt.Sprintf("attempt %d in %s failed: %s", failure.Attempt, failure.Queue, failure.Error),
			})
		}
	}
	for _, death := range s.deadLetters.Read(l.Queue, message).Deaths {
		if !death.At.IsZero() && death.At.Before(l.FailedAt) && death.Queue != l.Origin && len(failures) == 0 {
			d.Timeline = append(d.Timeline, Event{
				At: death.At.UTC(), Kind: "death", Text: fmt.Sprintf("%s in %s, %s", death.Reason, death.Queue, output.Counted(death.Count, "time")),
			})
		}
	}

	// The broker's times are whole seconds, which could put a death before the redrive that led to it.
	died := l.FailedAt
	if l.PreviousID != "" && len(failures) == 0 {
		if died = died.Add(999_999_999); died.After(l.SeenAt) {
			died = l.SeenAt
		}
	}
	if !slices.ContainsFunc(failures, func(f store.Failure) bool { return f.Error == l.Error }) {
		d.Timeline = append(d.Timeline, Event{At: died.UTC(), Kind: "death", Text: fmt.Sprintf("died in %s: %s", cmp.Or(l.Origin, "an unknown queue"), l.Error)})
	}
	d.Timeline = append(d.Timeline, Event{At: l.SeenAt.UTC(), Kind: "seen", Text: fmt.Sprintf("found in %s as %s", l.Queue, l.ID)})
	if State(l.State) == Gone {
		d.Timeline = append(d.Timeline, Event{At: l.ChangedAt.UTC(), Kind: "gone", Text: "no longer in " + l.Queue + ": someone else removed it"})
	}
	return nil
}

func describeItem(item store.ActionOn) (string, error) {
	options, err := decodeOptions(item.Options)
	if err != nil {
		return "", err
	}
	if Kind(item.Kind) == Annotate {
		if options.Decision != "" {
			return strings.TrimSpace(fmt.Sprintf("[%s] %s", options.Decision, options.Note)), nil
		}
		return options.Note, nil
	}
	text := cmp.Or(item.Outcome, kinds[Kind(item.Kind)].past)
	switch {
	case item.State == itemPending:
		text = "selected, and not done yet"
	case item.State == itemFailed:
		text = "failed: " + item.Outcome
	case item.Edited:
		text = "edited and " + text
	}
	if item.Reason != "" {
		text += ": " + item.Reason
	}
	return fmt.Sprintf("%s (action %s)", text, item.ID), nil
}
