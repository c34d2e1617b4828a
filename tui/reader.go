package tui

import (
	"context"

	"github.com/dlqctl/dlqctl/triage"
)

// reader fetches one message and lays it out, both off the loop: a body may be long.
type reader struct {
	c            *console
	read, layout loader
	asked        string // the id of the latest read
	detail       *triage.Detail
	laid         laidFor
	document     document
}

// laidFor is all that a document depends on.
type laidFor struct {
	detail *triage.Detail
	theme  *theme
	width  int
}

func (r *reader) stop() {
	r.read.stop()
	r.layout.stop()
}

// startReads lets a read end before it starts the next, so that a held key costs one query at a time.
func (r *reader) startReads(id string, width int) {
	revealed := r.has(id) && r.detail.Revealed
	if !r.read.busy() && (r.asked != id || r.read.wanted() && !revealed) {
		r.asked = id
		service := r.c.service
		load(r.c, &r.read, func(ctx context.Context) (triage.Detail, error) { return service.Show(ctx, id) },
			func(detail triage.Detail) { r.detail = &detail })
	}
	if wanted := (laidFor{r.detail, r.c.theme, width}); r.has(id) && wanted != r.laid && !r.layout.busy() {
		load(r.c, &r.layout, func(context.Context) (document, error) { return layOut(wanted.theme, wanted.detail, width), nil },
			func(laid document) { r.document, r.laid = laid, wanted })
	}
}

func (r *reader) has(id string) bool { return r.detail != nil && r.detail.ID == id }

// lines never shows another message as if it were this one: until this one is ready, the last is faded.
func (r *reader) lines(id string) []string {
	t := r.c.theme
	switch {
	case r.read.err != nil && r.asked == id && !r.has(id):
		return t.wrap(bad, r.read.err.Error(), max(r.laid.width, 40))
	case r.laid.detail == nil:
		return []string{t.paint(muted, "Reading…")}
	case r.laid.detail.ID == id:
		return r.document.lines
	}
	faded := exactly(r.document.lines, min(len(r.document.lines), r.c.height))
	for i := range faded {
		faded[i] = t.fade(faded[i])
	}
	return faded
}
