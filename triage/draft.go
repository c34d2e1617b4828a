package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
)

// Draft is a message as an editor gets it, not masked.
type Draft struct {
	// Body is decoded. An edit of it goes into Request.Body, with Request.Decoded set.
	Body   []byte
	Format string // as Detail.BodyFormat
	// Refusal says why no edit of Body could be sent. It is nil if one can.
	Refusal error
	// Headers is a JSON object with the text of each header that a redrive would send.
	Headers []byte
}

// Draft returns a message for editing, which counts as a reveal.
func (s *Service) Draft(ctx context.Context, id, reason string) (Draft, error) {
	found, err := s.auditReveal(ctx, id, reason, "body")
	if err != nil {
		return Draft{}, err
	}
	message, err := s.content(ctx, found.Message)
	if err != nil {
		return Draft{}, err
	}
	body := s.decoder.Decode(ctx, message, decode.MaxBytes)
	draft := Draft{Body: body.Content, Format: bodyview.Render(message, body, true).Format}
	if err := body.Editable(); err != nil {
		draft.Refusal = fmt.Errorf("its body cannot be edited: %w", err)
	}
	sent, _ := s.sentHeaders(message) // a wrapper that cannot be taken off has none, and an edit of its body may mend it
	draft.Headers = bodyview.SearchableHeaders(sent)
	return draft, nil
}

// HeaderChanges compares an edit of Headers with them. A header whose text is left alone keeps its type.
func (d Draft) HeaderChanges(edited []byte) (HeaderChanges, error) {
	var before map[string]string
	var after map[string]jsontext.Value
	if err := cmp.Or(json.Unmarshal(d.Headers, &before), json.Unmarshal(edited, &after)); err != nil || after == nil {
		return HeaderChanges{}, errors.New(`the headers must stay one JSON object in UTF-8, such as {"name": "text"}, with each name once`)
	}
	changes := HeaderChanges{Set: map[string]string{}}
	for _, name := range slices.Sorted(maps.Keys(after)) {
		var text string
		if after[name].Kind() != '"' || json.Unmarshal(after[name], &text) != nil {
			return HeaderChanges{}, fmt.Errorf("header %q must be text in quotes; to drop it, remove its line", name)
		}
		if was, had := before[name]; !had || was != text {
			changes.Set[name] = text
		}
	}
	for _, name := range slices.Sorted(maps.Keys(before)) {
		if _, kept := after[name]; !kept {
			changes.Drop = append(changes.Drop, name)
		}
	}
	return changes, nil
}
