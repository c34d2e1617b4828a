package tui

import (
	"context"
	"errors"

	"github.com/dlqctl/dlqctl/triage"
)

// askProtect shows the plan for lifting a queue's delivery limit, and scans the queue once the broker has confirmed it.
func (c *console) askProtect(queue string) {
	service, reason := c.service, reasonField()
	var planning loader
	var plan triage.Protection
	text := func(t *theme, width int) []string {
		switch {
		case planning.err != nil:
			return t.wrap(bad, planning.err.Error(), width)
		case !planning.loaded:
			return []string{t.paint(muted, "Planning…")}
		case plan.State != triage.ProtectionPlanned:
			return t.wrap(warning, capital(plan.Detail)+".", width)
		}
		lines := t.wrap(strong, plan.Summary(), width)
		for _, text := range plan.Warnings {
			lines = append(lines, t.hang(t.paint(warning, "! "), warning, text, width)...)
		}
		return append(lines, t.hang(t.paint(accent, "→ "), plain, "policy "+plan.Policy+"; no message moves", width)...)
	}
	check := func() error {
		switch {
		case planning.busy():
			return errors.New("the plan is not ready yet")
		case plan.State != triage.ProtectionPlanned:
			return errors.New("there is nothing to do, for the reason above")
		}
		return nil
	}
	write := func() {
		why := reason.value()
		c.say(warning, "Waiting for the broker to confirm the policy…")
		c.spawn(func() {
			done, err := service.Protect(c.ctx, plan, why)
			c.mailbox.post(func() { c.protected(service, done, err) })
		})
	}
	c.dialog = &dialog{
		title: "Protect", text: text, fields: []*field{reason}, closed: planning.stop,
		buttons: []button{cancelButton, {label: "Protect", check: check, press: write}},
	}
	load(c, &planning, func(ctx context.Context) ([]triage.Protection, error) {
		return service.PlanProtections(ctx, []string{queue}, false)
	}, func(plans []triage.Protection) { plan = plans[0] })
}

func (c *console) protected(service *triage.Service, p triage.Protection, err error) {
	switch {
	case err != nil && c.dialog == nil && c.filterBar == nil: // it may hold a command to pass on, which a flash would cut
		c.flash = flash{}
		c.dialog = &dialog{title: "Not protected", text: prose(capital(err.Error())), buttons: []button{{label: "Close"}}}
	case err != nil:
		c.say(bad, err.Error())
	default:
		c.say(good, p.Queue+" is protected: the broker confirms its policy.")
		if v := c.visit; v != nil && v.service == service && v.queue == p.Queue {
			v.catchUp()
		}
	}
}
