package tui

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	custodyInterval = 3 * time.Second
	custodyTimeout  = 3 * time.Second
)

// custody is the messages whose only copies are in the store. Every screen shows their count, and quitting warns of them.
type custody struct {
	read   loader
	queues []triage.Custody
}

func (c *console) watchCustody() {
	if c.custody.read.pollDue(custodyInterval) {
		load(c, &c.custody.read, c.service.Custody, func(held []triage.Custody) { c.custody.queues = held })
	}
}

// inCustody counts what is held of one queue.
func (c *console) inCustody(vhost, queue string) int {
	for _, held := range c.custody.queues {
		if held.Vhost == vhost && held.Queue == queue {
			return held.Count
		}
	}
	return 0
}

func (c *console) custodyLines() []string {
	t, held := c.theme, c.custody.queues
	if len(held) == 0 {
		return nil
	}
	total, from, advice := 0, held[0].Queue, "u puts them back"
	for _, queue := range held {
		total += queue.Count
	}
	if len(held) > 1 {
		from = output.Counted(len(held), "queue")
	}
	elsewhere := !c.allVhosts && slices.ContainsFunc(held, func(h triage.Custody) bool { return h.Vhost != c.info.Vhost })
	if c.readOnly || elsewhere {
		advice = "dlqctl restore puts them back"
	} else if b, bound := bindingForKey("u", c.top().scope()); !bound || !c.keyApplies(c.top(), b) {
		advice = "1, then u, puts them back"
	}
	text := cellText(span{text: fmt.Sprintf("%s in custody, from %s%s", output.Number(total), from, when(elsewhere, " (see other vhosts)"))})
	return []string{" " + t.alignEnds(t.paint(marked, text), t.paint(muted, advice), c.width-2)}
}

func (c *console) askRestore(service *triage.Service, queue string) {
	f := newConfirmation(c, triage.Request{Kind: triage.Restore, Queue: queue, Selection: triage.Selection{Filter: "state:collected"}})
	f.service = service
	f.open(f.rateField(), f.limitField())
}

// confirmQuitWithCustody offers to put back what is held, one queue at a time.
func (c *console) confirmQuitWithCustody(verb string, leave func()) {
	held := c.custody.queues
	if len(held) == 0 || c.readOnly {
		leave()
		return
	}
	paragraphs := []string{"Their queues look empty to everyone else, and the only copies are in " + c.info.Store + "."}
	for _, queue := range held {
		paragraphs = append(paragraphs, fmt.Sprintf("%s of %s in vhost %s", output.Counted(queue.Count, "message"), queue.Queue, queue.Vhost))
	}
	c.dialog = &dialog{
		title: verb, noVhost: true, text: dialogText(verb+" with messages in custody?", paragraphs...),
		buttons: []button{
			cancelButton,
			{label: "Put back" + when(len(held) > 1, " the first"), press: func() { c.askRestore(c.service.InVhost(held[0].Vhost), held[0].Queue) }},
			{label: verb, press: leave},
		},
	}
}

// remindOfCustody prints a reminder after the console has closed. If the store does not answer, it goes by the last count.
func (c *console) remindOfCustody(out io.Writer) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), custodyTimeout)
	defer cancel()
	if held, err := c.service.Custody(ctx); err == nil {
		c.custody.queues = held
	}
	if reminder := c.service.Reminder(c.custody.queues); reminder != "" {
		_, _ = fmt.Fprintln(out, safetext.Block(reminder))
	}
}
