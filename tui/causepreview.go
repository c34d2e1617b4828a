package tui

import (
	"context"
	"strings"

	"github.com/dlqctl/dlqctl/triage"
)

const (
	previewFacets = 5
	// A value is shown only if at least this share of the cause's messages have it,
	commonShare = 0.5
	// and that share is at least this much higher than in the rest of the queue.
	minShareGap = 0.1
	// From this height on, the first message is shown whole.
	wholeExampleMinHeight = 36
)

// causePreview is what the messages of the cause under the cursor have in common.
type causePreview struct {
	read  loader
	first messageReader
	causePreviewData
}

type causePreviewData struct {
	filter       string
	indexVersion int // of the index
	facets       triage.Facets
	firstID      string
	example      []string
}

// loadMissing lets a read end before it starts the next, so that a held key costs one at a time.
func (p *causePreview) loadMissing(v *queueView, filter string) {
	if p.first.c = v.c; p.firstID != "" && v.c.height >= wholeExampleMinHeight {
		p.first.startReads(p.firstID, v.c.width-frameSides)
	}
	if p.filter == filter && p.indexVersion == v.indexVersion || !p.read.mayStart() {
		return
	}
	found := causePreviewData{filter: filter, indexVersion: v.indexVersion}
	load(v.c, &p.read, func(ctx context.Context) (_ causePreviewData, err error) {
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
	}, func(found causePreviewData) { p.causePreviewData = found })
}

func (p *causePreview) lines(t *theme, filter string, width int) (lines []string) {
	switch {
	case p.read.err != nil:
		return t.wrap(bad, p.read.err.Error(), width)
	case p.filter != filter:
		return nil
	}
	lines = append([]string{""}, p.commonLines(t, width)...)
	if p.first.c.height >= wholeExampleMinHeight && p.first.has(p.firstID) {
		return append(append(lines, "", t.paint(muted, "The first of them")), p.first.lines(p.firstID)...)
	}
	if len(p.example) > 0 {
		lines = append(append(lines, ""), p.exampleLines(t, width)...)
	}
	return lines
}

func (p *causePreview) commonLines(t *theme, width int) []string {
	lines := []string{t.paint(heading, "In common  ") + t.paint(muted, "f lists more, and filters by one")}
	for _, f := range p.facets.Rows {
		if f.Share >= commonShare && f.Share-f.ShareElsewhere >= minShareGap && len(lines) <= previewFacets {
			share := percent(f.Share)
			elsewhere := t.paint(muted, when(p.facets.Rest > 0, "  ("+percent(f.ShareElsewhere)+" of the others)"))
			lines = append(lines, t.clip(t.paint(strong, spaces(4-len(share))+share+"  ")+t.paint(syntaxKey, f.Field)+t.paint(plain, " = "+f.Value), width-t.widthOf(elsewhere))+elsewhere)
		}
	}
	if len(lines) == 1 {
		lines = append(lines, t.paint(muted, "Nothing sets these apart"+when(p.facets.Rest > 0, " from the rest of the queue")+"."))
	}
	return lines
}

func (p *causePreview) exampleLines(t *theme, width int) []string {
	format := "text"
	if strings.HasPrefix(p.example[0], "{") || strings.HasPrefix(p.example[0], "[") {
		format = "json"
	}
	return append([]string{t.paint(heading, "The first one's body")}, highlight(t, strings.Join(p.example, "\n"), format, width)...)
}
