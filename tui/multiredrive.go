package tui

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// multiRedrive is the dialog for messages of several queues. Each queue has its own plan, canary and action.
type multiRedrive struct {
	c                           *console
	dialog                      dialog
	reason, canary, rate, count *field
	planning                    loader
	plans                       []*triage.Plan
	total                       int
}

func (c *console) askMultiRedrive(selections map[queueKey]triage.Selection, confirmed func()) {
	f := &multiRedrive{
		c: c, reason: reasonField(), canary: canaryField("none: all go at once"), rate: rateField("as fast as possible"),
		count: textField("Type the count", "", "", ""),
	}
	f.count.hidden = true
	f.dialog = dialog{
		title: "Redrive", noVhost: true, text: f.text, fields: []*field{f.reason, f.canary, f.rate, f.count}, onClose: f.planning.stop,
		buttons: []button{cancelButton, {label: "Redrive", check: f.check, press: func() { f.run(); confirmed() }}},
		nextRequired: func() *field {
			if !f.count.hidden && f.count.value() == "" {
				return f.count
			}
			return nil
		},
	}
	c.dialog = &f.dialog
	service := c.service
	load(c, &f.planning, func(ctx context.Context) (plans []*triage.Plan, _ error) {
		for _, key := range slices.SortedFunc(maps.Keys(selections), byName) {
			plan, err := service.InVhost(key.vhost).Plan(ctx, triage.Request{Kind: triage.Redrive, Queue: key.queue, Selection: selections[key]})
			if err != nil {
				return nil, fmt.Errorf("%s in vhost %s: %w", key.queue, key.vhost, err)
			}
			plans = append(plans, plan)
		}
		return plans, nil
	}, f.setPlans)
}

func (f *multiRedrive) setPlans(plans []*triage.Plan) {
	f.plans = plans
	for _, plan := range plans {
		f.total += plan.Count
	}
	f.canary.suggest(when(slices.ContainsFunc(plans, (*triage.Plan).CanWatchCanary), defaultCanary))
	f.count.hidden, f.count.text.Placeholder = f.total <= typedCountAbove, "to show that you mean "+output.Number(f.total)
}

func (f *multiRedrive) text(t *theme, width int) []string {
	switch {
	case f.planning.err != nil:
		return append(t.wrap(bad, f.planning.err.Error(), width), t.wrap(plain, "Unmark that queue's causes, or open it for more options.", width)...)
	case f.plans == nil:
		return []string{t.paint(muted, "Planning…")}
	}
	lines := t.wrap(strong, "Redrive "+output.Counted(f.total, "message")+when(len(f.plans) > 1, fmt.Sprintf(", as one action for each of %d queues", len(f.plans))), width)
	for _, plan := range f.plans {
		lines = slices.Concat(lines, t.wrap(accent, "From "+f.c.queueLabel(queueKey{plan.Vhost, plan.Queue}), width), planLines(t, plan, width),
			warningLines(t, width, when(!plan.CanWatchCanary() && f.canary.value() != "" && f.canary.value() != "0", "no canary can be watched there, so with one these are not sent")))
	}
	return lines
}

func (f *multiRedrive) check() error {
	switch {
	case f.planning.err != nil:
		return errors.New("this cannot be done, for the reason above")
	case f.plans == nil:
		return errors.New("the plan is not ready yet")
	}
	if _, err := runOptions(&f.dialog, f.reason, f.canary, f.rate); err != nil {
		return err
	}
	if typed, err := f.count.number(); !f.count.hidden && (err != nil || typed != f.total) {
		return f.dialog.focusOnError(f.count, fmt.Errorf("type %s to go on", output.Number(f.total)))
	}
	return nil
}

func (f *multiRedrive) run() {
	options, _ := runOptions(&f.dialog, f.reason, f.canary, f.rate) // check has passed
	for _, plan := range f.plans {
		service := f.c.service.InVhost(plan.Vhost)
		f.c.startRun(service, plan.Kind, plan.Queue, options, func(ctx context.Context, options triage.RunOptions) (triage.Action, error) {
			return service.Run(ctx, plan, options)
		})
	}
}
