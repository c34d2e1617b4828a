package triage

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/cause"
	"github.com/dlqctl/dlqctl/internal/dlq/facet"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

const (
	// Up to this many messages are all read, on each side. Of more, a sample puts a share within two points.
	maxUnsampled = 12_000
	sampleSize   = 4000
	maxFacets    = 50
	maxValuesBy  = 1000
)

// Facet is a value that the selected messages share. Its text is masked, but may hold control characters.
type Facet struct {
	Field string `json:"field"` // as a filter names it
	Value string `json:"value"`
	// Count is how many have it, Of those that were read.
	Count          int     `json:"count"`
	Of             int     `json:"of"`
	Share          float64 `json:"share"`
	ShareElsewhere float64 `json:"share_elsewhere"` // in the rest of the queue; 0 if there is none
	Sampled        bool    `json:"sampled"`         // one of the shares comes from a sample
	// Filter is a term that selects the messages with this value. It is empty where the value is masked.
	Filter string `json:"filter"`
}

// Facets is what a selection has in common, against the rest of its queue.
type Facets struct {
	Rows []Facet // the most telling first
	// Selected and Rest count messages. SelectedRead and RestRead are less where a sample stood for them.
	Selected, SelectedRead, Rest, RestRead int
	// LargeBodies counts the JSON bodies whose fields were left out for their size.
	LargeBodies int
	// More counts the rows that were left out.
	More int
}

// Sampled reports whether some messages were not read.
func (f Facets) Sampled() bool { return f.SelectedRead < f.Selected || f.RestRead < f.Rest }

var facetKeys = append([]string{"error", "error_type", "origin", "tenant", "correlation_id", "exchange", "routing_key"}, store.Properties...)

// CheckFacetField returns an error unless Facets can count by the field.
func CheckFacetField(by string) error {
	_, err := facetField(by)
	return err
}

// facetField spells a field in the one way that a tally does.
func facetField(by string) (string, error) {
	if by == "" {
		return "", nil
	}
	terms, err := filter.Parse(by + "=0")
	if err != nil || len(terms) != 1 || terms[0].Negated || terms[0].Value != "0" || (len(terms[0].Path) == 0 && !slices.Contains(facetKeys, terms[0].Key)) {
		return "", exit.Usagef("cannot count by %q; use body.PATH, header.NAME or one of %s", by, strings.Join(facetKeys, ", "))
	}
	return filter.Field(terms[0].Key, terms[0].Path...), nil
}

// Facets says what the messages that Messages would return have in common, and the others that wait in the queue do not.
// With a field, it lists that field's values instead, the most frequent first.
func (s *Service) Facets(ctx context.Context, queue, filterText, by string) (f Facets, err error) {
	if by, err = facetField(by); err != nil {
		return f, err
	}
	selection, err := s.selection(ctx, queue, filterText, undecided)
	if err != nil {
		return f, err
	}
	if f.Selected, f.Rest, err = s.countSides(ctx, selection); err != nil || f.Selected == 0 {
		return f, err
	}
	return s.facetsOf(ctx, selection, by, f)
}

// facetsOf fills in f, which has the counts of both sides.
func (s *Service) facetsOf(ctx context.Context, selection store.Selection, by string, f Facets) (_ Facets, err error) {
	rest := selection
	rest.Inverted = true
	sides := [2]tallier{{service: s, by: by}, {service: s, by: by}}
	restDone := make(chan error, 1)
	go func() { restDone <- sides[1].read(ctx, rest, f.Rest) }()
	err = sides[0].read(ctx, selection, f.Selected)
	if restErr := <-restDone; err == nil {
		err = restErr
	}
	if err != nil {
		return f, err
	}
	here, there := &sides[0].tally, &sides[1].tally
	f.SelectedRead, f.RestRead, f.LargeBodies = here.Messages(), there.Messages(), sides[0].largeBodies+sides[1].largeBodies
	// A scan or an action may have gone on meanwhile.
	if f.Selected <= maxUnsampled {
		f.Selected = f.SelectedRead
	}
	if f.Rest <= maxUnsampled {
		f.Rest = f.RestRead
	}

	found, limit := facet.By(here, there, by), maxValuesBy
	if by == "" {
		found, limit = facet.Rank(here, there, selection.Terms), maxFacets
	}
	f.More = max(len(found)-limit, 0)
	for _, one := range found[:len(found)-f.More] {
		f.Rows = append(f.Rows, Facet{
			Field: one.Field, Value: one.Value, Count: one.Count, Of: f.SelectedRead, Share: one.Share, ShareElsewhere: one.ShareElsewhere,
			Sampled: f.Sampled(), Filter: one.Filter,
		})
	}
	return f, nil
}

func (s *Service) countSides(ctx context.Context, selection store.Selection) (selected, rest int, err error) {
	if selected, err = s.store.Count(ctx, selection); err != nil || selected == 0 || len(selection.Terms) == 0 {
		return selected, 0, err
	}
	if !selection.OnlyUndecided() {
		selection.Inverted = true
		rest, err = s.store.Count(ctx, selection)
		return selected, rest, err
	}
	queue, err := s.store.QueueByID(ctx, selection.QueueID)
	return selected, max(queue.Waiting+queue.InCustody-selected, 0), err
}

// tallier counts the values of one side.
type tallier struct {
	service     *Service
	by          string
	tally       facet.Tally
	largeBodies int
	bookkeeping map[string]bool
}

func (t *tallier) read(ctx context.Context, selection store.Selection, count int) error {
	if count == 0 {
		return nil
	}
	if count > maxUnsampled {
		selection.Share = float64(sampleSize) / float64(count)
	}
	t.bookkeeping = map[string]bool{}
	type failure struct{ cause, origin, text string }
	failures, ids := map[failure]int{}, []string{}
	err := t.service.store.Sample(ctx, selection, func(m *store.Sampled) {
		t.add(m)
		failures[failure{m.Cause, m.Origin, m.Text}]++
		ids = append(ids, m.Cause)
	})
	if err != nil {
		return err
	}
	patterns, err := patternsByID(ctx, t.service.store, selection.QueueID, ids)
	for f, messages := range failures {
		pattern := patterns[f.cause]
		if pattern == nil {
			continue
		}
		values := pattern.Values(cause.ShapeOf(f.origin, cause.Root{Type: pattern.Type, Text: f.text}))
		slices.Sort(values)
		values = slices.Compact(values)
		for range messages {
			for _, value := range values {
				t.tally.Add(value, "error")
			}
			t.addIfAsked("error_type", pattern.Type)
		}
	}
	return err
}

func (t *tallier) add(m *store.Sampled) {
	t.tally.Next()
	t.addIfAsked("origin", m.Origin)
	var headers, properties map[string]string
	_, _ = json.Unmarshal(m.Headers, &headers), json.Unmarshal(m.Properties, &properties) // only describe writes them
	for name, value := range headers {
		if _, judged := t.bookkeeping[name]; !judged {
			t.bookkeeping[name] = t.by == "" && t.service.deadLetters.Bookkeeping(name)
		}
		if !t.bookkeeping[name] {
			t.tally.Add(value, "header", name)
		}
	}
	for key, value := range properties {
		t.tally.Add(value, key)
	}
	for _, field := range [...][2]string{{"tenant", m.Tenant}, {"correlation_id", m.CorrelationID}, {"exchange", m.Exchange}, {"routing_key", m.RoutingKey}} {
		if field[1] != "" {
			t.tally.Add(field[1], field[0])
		}
	}
	if m.Body != "" {
		t.tally.AddBody(m.Body)
	} else if m.IsJSON {
		t.largeBodies++
	}
}

// addIfAsked is for what a cause already says.
func (t *tallier) addIfAsked(key, value string) {
	if t.by == key && value != "" {
		t.tally.Add(value, key)
	}
}
