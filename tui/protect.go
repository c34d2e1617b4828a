package tui

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// askProtect shows the plans for lifting delivery limits, and scans the queues once the broker has confirmed them.
func (c *console) askProtect(queues ...queueKey) {
	service, reason := c.service, reasonField()
	var planning loader
	var plans []triage.Protection
	text := func(t *theme, width int) []string {
		switch {
		case planning.err != nil:
			return t.wrap(bad, planning.err.Error(), width)
		case !planning.loaded:
			return []string{t.paint(muted, "Planning…")}
		}
		return protectionLines(t, plans, width)
	}
	check := func() error {
		switch {
		case planning.busy():
			return errors.New("the plan is not ready yet")
		case !slices.ContainsFunc(plans, isPlanned):
			return errors.New("there is nothing to do, for the reason above")
		}
		return nil
	}
	c.dialog = &dialog{
		title: "Protect", text: text, fields: []*field{reason}, onClose: planning.stop, vhost: queues[0].vhost, noVhost: len(queues) > 1,
		buttons: []button{cancelButton, {label: "Protect", check: check, press: func() { c.protect(plans, reason.value()) }}},
	}
	load(c, &planning, func(ctx context.Context) (all []triage.Protection, _ error) {
		for _, key := range queues {
			plans, err := service.InVhost(key.vhost).PlanProtections(ctx, []string{key.queue}, false)
			if err != nil {
				return nil, err
			}
			all = append(all, plans...)
		}
		return all, nil
	}, func(all []triage.Protection) { plans = all })
}

func isPlanned(p triage.Protection) bool { return p.State == triage.ProtectionPlanned }

func protectionLines(t *theme, plans []triage.Protection, width int) (lines []string) {
	var warnings []string
	for _, plan := range plans {
		if !isPlanned(plan) {
			lines = append(lines, t.wrap(warning, when(len(plans) > 1, plan.Queue+": ")+capitalise(plan.Detail)+".", width)...)
			continue
		}
		lines = slices.Concat(lines, t.wrap(strong, plan.Summary(), width),
			t.wrapBeside(t.paint(accent, "→ "), plain, "policy "+plan.Policy+when(len(plans) > 1, " in vhost "+plan.Vhost)+"; no message moves", width))
		for _, text := range plan.Warnings {
			if !slices.Contains(warnings, text) {
				warnings = append(warnings, text)
			}
		}
	}
	return append(lines, warningLines(t, width, warnings...)...)
}

func (c *console) protect(plans []triage.Protection, reason string) {
	service := c.service
	c.showFlash(warning, "Waiting for the broker to confirm the policy…")
	c.inBackground(func() {
		var done []queueKey
		var failures []error
		for _, plan := range plans {
			if !isPlanned(plan) {
				continue
			}
			if _, err := service.InVhost(plan.Vhost).Protect(c.ctx, plan, reason); err != nil {
				failures = append(failures, fmt.Errorf("%s%w", when(len(plans) > 1, plan.Queue+": "), err))
			} else {
				done = append(done, queueKey{plan.Vhost, plan.Queue})
			}
		}
		c.callbacks.post(func() { c.showProtected(done, errors.Join(failures...)) })
	})
}

func (c *console) showProtected(done []queueKey, err error) {
	switch {
	case err != nil && c.dialog == nil && c.filterBar == nil: // it may hold a command to pass on, which a flash would cut
		c.flash = flash{}
		c.dialog = &dialog{title: "Not protected", text: dialogText(capitalise(err.Error())), buttons: []button{{label: "Close"}}}
	case err != nil:
		c.showFlash(bad, err.Error())
	case len(done) == 1:
		c.showFlash(good, done[0].queue+" is protected: the broker confirms its policy.")
	default:
		c.showFlash(good, output.Counted(len(done), "queue")+" are protected: the broker confirms their policies.")
	}
	if v := c.queueView; v != nil && slices.Contains(done, queueKey{c.info.Vhost, v.queue}) {
		v.refreshAfterChange()
	} else if len(done) > 0 {
		c.top().refresh()
	}
}
