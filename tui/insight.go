package tui

import (
	"context"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	cameBackFilter = "redrives>=1"
	insightFacets  = 5
	// A value that fewer than this share have is no trait of the cause.
	commonShare = 0.5
)

// insight is what the messages of the cause under the cursor have in common.
type insight struct {
	read loader
	insightData
}

type insightData struct {
	filter   string
	version  int // of the index
	facets   triage.Facets
	cameBack int
	example  []string
}

// follow lets a read end before it starts the next, so that a held key costs one at a time.
func (in *insight) follow(v *visit, filter string) {
	if in.filter == filter && in.version == v.version || !in.read.free() {
		return
	}
	found := insightData{filter: filter, version: v.version}
	load(v.c, &in.read, func(ctx context.Context) (_ insightData, err error) {
		if found.facets, err = v.service.Facets(ctx, v.queue, filter, ""); err != nil {
			return found, err
		}
		if found.cameBack, err = v.service.Count(ctx, v.queue, filter+" "+cameBackFilter); err != nil {
			return found, err
		}
		first, err := v.service.Messages(ctx, triage.Query{Queue: v.queue, Filter: filter, Limit: 1})
		if err != nil || len(first) == 0 {
			return found, err
		}
		previews, err := v.service.Previews(ctx, first)
		found.example = previews[first[0].ID]
		return found, err
	}, func(found insightData) { in.insightData = found })
}

func (in *insight) lines(t *theme, filter string, width int) (lines []string) {
	switch {
	case in.read.err != nil:
		return t.wrap(bad, in.read.err.Error(), width)
	case in.filter != filter:
		return nil
	case in.cameBack > 0:
		lines = []string{t.paint(bad, output.Number(in.cameBack)+" of these came back from a redrive. Press b to list them.")}
	}
	if width >= previewFrom-frameSides && len(in.example) > 0 {
		return append(append(lines, ""), t.beside(in.commonLines(t, width/2), in.exampleLines(t, width-width/2-3), width/2)...)
	}
	lines = append(append(lines, ""), in.commonLines(t, width)...)
	if len(in.example) > 0 {
		lines = append(append(lines, ""), in.exampleLines(t, width)...)
	}
	return lines
}

func (in *insight) commonLines(t *theme, width int) []string {
	lines := []string{t.paint(heading, "In common  ") + t.paint(muted, "f lists more, and filters by one")}
	for _, f := range in.facets.Rows {
		if f.Share >= commonShare && len(lines) <= insightFacets {
			share := percent(f.Share)
			elsewhere := t.paint(muted, when(in.facets.Rest > 0, "  ("+percent(f.ShareElsewhere)+" of the others)"))
			lines = append(lines, t.clip(t.paint(strong, spaces(4-len(share))+share+"  ")+t.paint(syntaxKey, f.Field)+t.paint(plain, " = "+f.Value), width-t.widthOf(elsewhere))+elsewhere)
		}
	}
	if len(lines) == 1 {
		lines = append(lines, t.paint(muted, "No header or field has one value in most of them."))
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
