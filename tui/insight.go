package tui

import (
	"context"
	"strings"

	"github.com/dlqctl/dlqctl/triage"
)

const (
	insightFacets = 5
	// A value that fewer than this share have is no trait of the cause.
	commonShare = 0.5
	// Nor is one that the rest of the queue has nearly as often.
	leastLead = 0.1
	// From this height on, the first message is shown whole.
	wholeExampleFrom = 36
)

// insight is what the messages of the cause under the cursor have in common.
type insight struct {
	read  loader
	first reader
	insightData
}

type insightData struct {
	filter  string
	version int // of the index
	facets  triage.Facets
	firstID string
	example []string
}

// follow lets a read end before it starts the next, so that a held key costs one at a time.
func (in *insight) follow(v *queueView, filter string) {
	if in.first.c = v.c; in.firstID != "" && v.c.height >= wholeExampleFrom {
		in.first.startReads(in.firstID, v.c.width-frameSides)
	}
	if in.filter == filter && in.version == v.version || !in.read.free() {
		return
	}
	found := insightData{filter: filter, version: v.version}
	load(v.c, &in.read, func(ctx context.Context) (_ insightData, err error) {
		if found.facets, err = v.service.Facets(ctx, v.queue, filter, ""); err != nil {
			return found, err
		}
		first, err := v.service.Messages(ctx, triage.Query{Queue: v.queue, Filter: filter, Limit: 1})
		if err != nil || len(first) == 0 {
			return found, err
		}
		previews, err := v.service.Previews(ctx, first)
		found.firstID, found.example = first[0].ID, previews[first[0].ID]
		return found, err
	}, func(found insightData) { in.insightData = found })
}

func (in *insight) lines(t *theme, filter string, width int) (lines []string) {
	switch {
	case in.read.err != nil:
		return t.wrap(bad, in.read.err.Error(), width)
	case in.filter != filter:
		return nil
	}
	lines = append([]string{""}, in.commonLines(t, width)...)
	if in.first.c.height >= wholeExampleFrom && in.first.has(in.firstID) {
		return append(append(lines, "", t.paint(muted, "The first of them")), in.first.lines(in.firstID)...)
	}
	if len(in.example) > 0 {
		lines = append(append(lines, ""), in.exampleLines(t, width)...)
	}
	return lines
}

func (in *insight) commonLines(t *theme, width int) []string {
	lines := []string{t.paint(heading, "In common  ") + t.paint(muted, "f lists more, and filters by one")}
	for _, f := range in.facets.Rows {
		if f.Share >= commonShare && f.Share-f.ShareElsewhere >= leastLead && len(lines) <= insightFacets {
			share := percent(f.Share)
			elsewhere := t.paint(muted, when(in.facets.Rest > 0, "  ("+percent(f.ShareElsewhere)+" of the others)"))
			lines = append(lines, t.clip(t.paint(strong, spaces(4-len(share))+share+"  ")+t.paint(syntaxKey, f.Field)+t.paint(plain, " = "+f.Value), width-t.widthOf(elsewhere))+elsewhere)
		}
	}
	if len(lines) == 1 {
		lines = append(lines, t.paint(muted, "Nothing sets these apart"+when(in.facets.Rest > 0, " from the rest of the queue")+"."))
	}
	return lines
}

func (in *insight) exampleLines(t *theme, width int) []string {
	format := "text"
	if strings.HasPrefix(in.example[0], "{") || strings.HasPrefix(in.example[0], "[") {
		format = "json"
	}
	return append([]string{t.paint(heading, "The first one's body")}, highlight(t, strings.Join(in.example, "\n"), format, width)...)
}
