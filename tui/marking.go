package tui

import (
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// marking is a list's marks. They are messages, frozen when the key was pressed, and never rows.
type marking struct {
	marks      triage.Marks
	pending    int // reads that will add to them
	generation int
}

// add marks what matches a filter now, and hands that to then.
func (m *marking) add(v *queueView, filter string, then func(triage.Marks)) {
	m.pending++
	generation := m.generation
	c := v.c
	c.inBackground(func() {
		found, err := v.service.Mark(c.ctx, v.queue, filter)
		c.callbacks.post(func() {
			if m.generation != generation {
				return
			}
			m.pending--
			if err != nil {
				c.showFlash(bad, "Nothing more was marked: "+err.Error())
				return
			}
			m.marks = m.marks.Union(found)
			then(found)
		})
	})
}

func (m *marking) any() bool { return m.pending > 0 || m.marks.Len() > 0 }

func (m *marking) clear() { *m = marking{generation: m.generation + 1} }

func (m *marking) badge() span {
	if m.pending > 0 {
		return span{marked, "marking…"}
	}
	return span{marked, when(m.marks.Len() > 0, "● "+output.Number(m.marks.Len())+" marked")}
}

// act runs a command on the marks, and calls done once it has been confirmed.
func (m *marking) act(v *queueView, cmd command, done func()) {
	if m.pending > 0 {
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
