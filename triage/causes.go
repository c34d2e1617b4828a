package triage

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/cause"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// A queue whose errors share nothing is better read as messages.
const maxCauses = 10_000

// Causes groups the messages that Messages would return, largest group first.
func (s *Service) Causes(ctx context.Context, queue, filter string) ([]Cause, error) {
	selection, err := s.selection(ctx, queue, filter, undecided)
	if err != nil {
		return nil, err
	}
	causes, err := s.causesOf(ctx, selection)
	for i := range causes {
		causes[i].Queue, causes[i].Vhost = queue, s.place.Vhost
	}
	return causes, err
}

func (s *Service) causesOf(ctx context.Context, selection store.Selection) ([]Cause, error) {
	counts, err := s.store.CountCauses(ctx, selection, time.Now(), maxCauses)
	if err != nil {
		return nil, err
	}
	causes := make([]Cause, len(counts))
	for i, count := range counts {
		causes[i] = newCause(count)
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

// Summary is the error with its short type before it, as in "SocketTimeoutException: Read timed out".
func (c Cause) Summary() string {
	short := cause.ShortType(c.ErrorType)
	if text, named := strings.CutPrefix(c.Error, c.ErrorType); named && c.ErrorType != "" {
		return short + text
	}
	if strings.ToLower(short) == short { // none, or the broker's reason, which the error already says
		return c.Error
	}
	return short + ": " + c.Error
}

func (s *Service) describeCauses(ctx context.Context, queueID int, causes []Cause) error {
	byID, ids := make(map[string]*Cause, len(causes)), make([]string, len(causes))
	for i := range causes {
		byID[causes[i].ID], ids[i] = &causes[i], causes[i].ID
	}
	patterns, err := patternsByID(ctx, s.store, queueID, ids)
	if err != nil {
		return err
	}
	for id, p := range patterns {
		byID[id].Origin, byID[id].Error, byID[id].ErrorType = p.Origin, p.Text, redact.Text(p.Type)
	}
	notes, err := causeNotes(ctx, s.store, queueID)
	if err != nil || len(notes) == 0 {
		return err
	}
	successors, err := s.successors(ctx, queueID)
	for _, note := range notes {
		reached := map[string]bool{}
		for heirs := []string{note.cause}; len(heirs) > 0; heirs = heirs[1:] {
			if id := heirs[0]; !reached[id] {
				if reached[id], heirs = true, append(heirs, successors[id]...); byID[id] != nil {
					byID[id].Notes = append(byID[id].Notes, note.event)
				}
			}
		}
	}
	return err
}

func (s *Service) successors(ctx context.Context, queueID int) (map[string][]string, error) {
	successions, err := s.store.Successions(ctx, queueID)
	successors := map[string][]string{}
	for _, one := range successions {
		successors[one.Cause] = append(successors[one.Cause], one.Successor)
	}
	return successors, err
}

type causeNote struct {
	cause string
	event Event
}

// causeNotes returns them oldest first.
func causeNotes(ctx context.Context, q store.Tables, queueID int) ([]causeNote, error) {
	rows, err := q.CauseNotes(ctx, queueID)
	notes := make([]causeNote, len(rows))
	for i, row := range rows {
		options, err := decodeOptions(row.Options)
		if err != nil {
			return nil, err
		}
		notes[i] = causeNote{options.Cause, Event{
			At: row.StartedAt.UTC(), Kind: string(Annotate), Actor: row.Actor, Text: cmp.Or(strings.TrimSpace(options.Note), options.Decision),
		}}
	}
	return notes, err
}

// patternsByID takes ids that may repeat.
func patternsByID(ctx context.Context, q store.Tables, queueID int, ids []string) (map[string]*cause.Pattern, error) {
	rows, err := q.CausePatterns(ctx, queueID, slices.Compact(slices.Sorted(slices.Values(ids))))
	patterns := make(map[string]*cause.Pattern, len(rows))
	for _, row := range rows {
		patterns[row.ID] = patternOf(row)
	}
	return patterns, err
}

func patternOf(row store.Cause) *cause.Pattern {
	return &cause.Pattern{ID: row.ID, Origin: row.Origin, Type: row.ErrorType, Text: row.Pattern, Template: *cmp.Or(row.Template, new(""))}
}

const (
	causeDigits = 8
	// A shorter start of an id would too often be that of a former cause which nobody meant.
	formerCauseDigits = 4
)

// formerCauses finds what the cause terms select whose ids were printed before causes merged or split: what fits the pattern that
// each was printed with. A cause that has messages now needs none of this, since no other's messages fit its pattern.
func (s *Service) formerCauses(ctx context.Context, selection store.Selection) (map[string]store.FormerCause, error) {
	formers := map[string]store.FormerCause{}
	for _, term := range selection.Terms {
		if term.Key != "cause" || len(term.Value) < formerCauseDigits || (term.Op == filter.Equal && len(term.Value) != causeDigits) {
			continue
		}
		term.Negated = false
		now, err := s.store.Seqs(ctx, store.Selection{QueueID: selection.QueueID, Terms: []filter.Term{term}, Usual: stateNames(undecided)}, 1)
		if err == nil && len(now) == 0 {
			formers[term.Value], err = s.formerCause(ctx, selection.QueueID, term.Value)
		}
		if err != nil {
			return nil, err
		}
	}
	return formers, nil
}

func (s *Service) formerCause(ctx context.Context, queueID int, prefix string) (former store.FormerCause, err error) {
	rows, err := s.store.CausesByPrefix(ctx, queueID, prefix)
	var patterns []*cause.Pattern
	for _, row := range rows {
		if former.IDs = append(former.IDs, row.ID); row.Template != nil {
			patterns = append(patterns, patternOf(row))
		}
	}
	if len(rows) == 0 && len(prefix) == causeDigits {
		former.IDs = []string{prefix} // the first release may have printed it from another store
	}
	if err != nil || len(patterns) == 0 {
		return former, err
	}
	err = s.store.EachShape(ctx, queueID, func(e store.Example) {
		if slices.ContainsFunc(patterns, func(p *cause.Pattern) bool {
			return p.Origin == e.Origin && p.Type == e.ErrorType && p.Fits(shapeOf(e))
		}) {
			former.Shapes = append(former.Shapes, e.Shape)
		}
	})
	return former, err
}
