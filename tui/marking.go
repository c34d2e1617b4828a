package tui

import (
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// markReads counts the background reads that will add to a list's marks.
type markReads struct {
	pending    int
	generation int // rises when they are dropped, so that a late one adds nothing
}

// start finds the messages that match a filter now, and hands them to then on the event loop.
func (r *markReads) start(c *console, service *triage.Service, queue, filter string, then func(triage.Marks)) {
	r.pending++
	generation := r.generation
	c.inBackground(func() {
		found, err := service.Mark(c.ctx, queue, filter)
		c.callbacks.post(func() {
			if r.generation != generation {
				return
			}
			r.pending--
			if err != nil {
				c.showFlash(bad, "Nothing more was marked: "+err.Error())
				return
			}
			then(found)
		})
	})
}

func (r *markReads) drop() { *r = markReads{generation: r.generation + 1} }

// marking is a list's marks. They are messages, frozen when the key was pressed, and never rows.
type marking struct {
	marks triage.Marks
	reads markReads
}

// add marks what matches a filter now, and hands that to then.
func (m *marking) add(v *queueView, filter string, then func(triage.Marks)) {
	m.reads.start(v.c, v.service, v.queue, filter, func(found triage.Marks) {
		m.marks = m.marks.Union(found)
		then(found)
	})
}

func (m *marking) any() bool { return m.reads.pending > 0 || m.marks.Len() > 0 }

func (m *marking) clear() {
	m.marks = triage.Marks{}
	m.reads.drop()
}

func (m *marking) badge() span {
	if m.reads.pending > 0 {
		return span{marked, "marking…"}
	}
	return span{marked, when(m.marks.Len() > 0, "● "+output.Number(m.marks.Len())+" marked")}
}

// act runs a command on the marks, and calls done once it has been confirmed.
func (m *marking) act(v *queueView, cmd command, done func()) {
	if m.reads.pending > 0 {
		v.c.showFlash(warning, "Still marking. Press the key again in a moment.")
		return
	}
	v.act(cmd, subject{
		selection:   triage.Selection{Marks: m.marks},
		name:        "The " + output.Counted(m.marks.Len(), "marked message"),
		onConfirmed: done,
	})
}

// backLabel says what Esc will do in a list.
func backLabel(hasMarks bool, filter string) string {
	switch {
	case hasMarks:
		return "unmark"
	case filter != "":
		return "clear filter"
	}
	return ""
}
