package tui

import (
	"context"
	"errors"

	"github.com/dlqctl/dlqctl/triage"
)

// askAnnotation needs no confirmation, because nothing moves. If it fails, the dialog comes back with the note in it.
func (v *queueView) askAnnotation(on subject) {
	c := v.c
	note := textField("Note", "", "what you found", "")
	decision := choiceField("Decision", "", append([]string{"as is"}, triage.Decisions()...)...)
	d := &dialog{title: "Annotate", text: dialogText(cellText(span{text: on.name})), fields: []*field{note, decision}, enterConfirms: true}
	check := func() error {
		if note.value() == "" && decision.choice == 0 {
			return d.focusOnError(note, errors.New("write a note, or choose a decision"))
		}
		return nil
	}
	save := func() {
		request := triage.Request{
			Kind: triage.Annotate, Queue: v.queue, Selection: on.selection, Force: v.forced,
			Note: note.value(), Decision: when(decision.choice > 0, decision.value()),
		}
		c.startRun(v.service, triage.Annotate, v.queue, triage.RunOptions{}, func(ctx context.Context, options triage.RunOptions) (triage.Action, error) {
			plan, err := v.service.Plan(ctx, request)
			if err != nil {
				return triage.Action{}, err
			}
			return v.service.Run(ctx, plan, options)
		}).onNotStarted = func(err error) { c.reopen(d, note, err) }
	}
	d.buttons = []button{cancelButton, {label: "Save", check: check, press: save}}
	c.dialog = d
}

// reopen brings back a dialog whose action did not start, so that nothing typed is lost.
func (c *console) reopen(d *dialog, focus *field, err error) (opened bool) {
	if c.dialog != nil || c.filterBar != nil {
		return false
	}
	c.dialog, d.problem = d, "Nothing was done: "+d.focusOnError(focus, err).Error()
	c.results = c.results[:len(c.results)-1] // the dialog says it
	return true
}
