package tui

import (
	"context"

	"github.com/dlqctl/dlqctl/triage"
)

// messageReader fetches one message and lays it out, both off the loop: a body may be long.
type messageReader struct {
	c            *console
	read, layout loader
	requestedID  string // the id of the latest read
	detail       *triage.Detail
	laidOutFor   layoutKey
	document     document
}

// layoutKey is all that a document depends on.
type layoutKey struct {
	detail *triage.Detail
	theme  *theme
	width  int
}

func (r *messageReader) stop() {
	r.read.stop()
	r.layout.stop()
}

// startReads lets a read end before it starts the next, so that a held key costs one query at a time.
func (r *messageReader) startReads(id string, width int) {
	revealed := r.has(id) && r.detail.Revealed
	if !r.read.busy() && (r.requestedID != id || r.read.needsLoad() && !revealed) {
		r.requestedID = id
		service := r.c.service
		load(r.c, &r.read, func(ctx context.Context) (triage.Detail, error) { return service.Show(ctx, id) },
			func(detail triage.Detail) { r.detail = &detail })
	}
	if wanted := (layoutKey{r.detail, r.c.theme, width}); r.has(id) && wanted != r.laidOutFor && !r.layout.busy() {
		load(r.c, &r.layout, func(context.Context) (document, error) { return layOut(wanted.theme, wanted.detail, width), nil },
			func(laid document) { r.document, r.laidOutFor = laid, wanted })
	}
}

func (r *messageReader) has(id string) bool { return r.detail != nil && r.detail.ID == id }

// lines returns the message's document. Until that is ready it returns the previous message faded, so that it is not taken
// for this one.
func (r *messageReader) lines(id string) []string {
	t := r.c.theme
	switch {
	case r.read.err != nil && r.requestedID == id && !r.has(id):
		return t.wrap(bad, r.read.err.Error(), max(r.laidOutFor.width, 40))
	case r.laidOutFor.detail == nil:
		return []string{t.paint(muted, "Reading…")}
	case r.laidOutFor.detail.ID == id:
		return r.document.lines
	}
	faded := padLines(r.document.lines, min(len(r.document.lines), r.c.height))
	for i := range faded {
		faded[i] = t.fade(faded[i])
	}
	return faded
}
