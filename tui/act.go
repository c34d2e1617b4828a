package tui

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/triage"
)

// subject is the messages that a key acts on.
type subject struct {
	selection   triage.Selection
	name        string
	onConfirmed func() // may be nil
}

func subjectOf(row triage.Message) subject {
	return subject{selection: triage.Selection{IDs: []string{row.ID}}, name: joinWithDots("Message "+row.ID, row.Error)}
}

func (v *queueView) actOnMessage(cmd command, row triage.Message) {
	if cmd == edit {
		v.startEdit(row)
	} else {
		v.act(cmd, subjectOf(row))
	}
}

func (v *queueView) confirmation(kind triage.Kind, on subject) *confirmation {
	f := newConfirmation(v.c, triage.Request{Kind: kind, Queue: v.queue, Selection: on.selection, Force: v.forced})
	f.subject = on
	if v.scanning.busy() {
		f.caution = "The scan had not ended: only what it had seen is included."
	}
	return f
}

func (v *queueView) act(cmd command, on subject) {
	switch cmd {
	case annotate:
		v.askAnnotation(on)
	case redrive:
		f := v.confirmation(triage.Redrive, on)
		f.open(append([]*field{f.canaryField(), f.rateField(), f.toField("the queue where each one failed")},
			fold("send only some, or change them on the way", f.limitField(), f.routeField(), f.jqField(), f.waitField(), f.setHeaderField(), f.dropHeaderField())...)...)
	case park:
		f := v.confirmation(triage.Park, on)
		f.open(f.toField("the parking lot"), f.limitField())
	case discard:
		f := v.confirmation(triage.Discard, on)
		f.open()
	case restore:
		f := v.confirmation(triage.Restore, on)
		f.open(f.rateField(), f.limitField())
	case export:
		f := v.confirmation(triage.Export, on)
		f.open(f.fileField(exportName(v.queue, time.Now())), f.limitField())
	}
}

// exportName makes a plain file name of a queue's name, which may hold anything.
func exportName(queue string, now time.Time) string {
	name := strings.Map(func(r rune) rune {
		if r == '.' || r == '-' || r >= '0' && r <= '9' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' {
			return r
		}
		return '_'
	}, queue)
	return strings.TrimLeft(name[:min(len(name), 100)], ".-") + now.Format("-20060102-150405") + ".jsonl"
}

func (c *console) actOnQueue(cmd command, queue string) {
	switch cmd {
	case protect:
		c.askProtect(queueKey{c.info.Vhost, queue})
		return
	case restore:
		c.askRestore(c.service, queue)
		return
	case importFile:
		f := newConfirmation(c, triage.Request{Kind: triage.Import, Queue: queue})
		f.open(f.fileField(""), f.rateField())
		return
	}
	f := newConfirmation(c, triage.Request{Kind: triage.Collect, Queue: queue})
	live := choiceField("If it is in use", "Collecting takes messages away from its consumers.", "leave it alone", "collect anyway")
	f.open(f.bindField(live, func(r *triage.Request) error {
		r.Force = live.choice == 1
		return nil
	}))
}

func (c *console) askPrune() {
	f := newConfirmation(c, triage.Request{Kind: triage.Prune})
	age := textField("Older than", "90d", "", "Only what is gone, sent or discarded is removed.")
	f.open(f.bindField(age, func(r *triage.Request) (err error) {
		r.OlderThan, err = age.duration()
		return cmp.Or(err, required(age))
	}))
}

func required(f *field) error {
	if f.value() == "" {
		return fmt.Errorf("fill in %q", f.label)
	}
	return nil
}

func canaryField(placeholder string) *field {
	f := textField("Canary", "", placeholder, "This many go first; the rest only if they succeed.")
	f.unit = "go first; the rest only if they succeed"
	return f
}

func rateField(placeholder string) *field {
	f := textField("Speed", "", placeholder, "At most this many messages a second.")
	f.unit = "a second"
	return f
}

func (f *confirmation) canaryField() *field {
	f.canary = canaryField("none: all go at once")
	return f.canary
}

func (f *confirmation) rateField() *field {
	f.rate = rateField("as fast as possible")
	return f.rate
}

func (f *confirmation) toField(usual string) *field {
	to := textField("Send to", "", usual, "The name of another queue.")
	f.to = to
	return f.bindField(to, func(r *triage.Request) error {
		r.To = to.value()
		return nil
	})
}

func (f *confirmation) limitField() *field {
	limit := textField("At most", "", "all of them", "Takes only the first so many.")
	return f.bindField(limit, func(r *triage.Request) (err error) {
		if r.Selection.Limit, err = limit.number(); err == nil && r.Selection.Limit == 0 && limit.value() != "" {
			return errors.New("a limit of 0 selects nothing")
		}
		return err
	})
}

func (f *confirmation) routeField() *field {
	route := choiceField("Deliver", "Through the exchange, other queues may get a copy.", "to that queue only", "through its exchange")
	return f.bindField(route, func(r *triage.Request) error {
		r.ViaExchange = route.choice == 1
		return nil
	})
}

func (f *confirmation) jqField() *field {
	program := textField("Rewrite with jq", "", "leave the bodies as they are", "A jq program that rewrites each body.")
	return f.bindField(program, func(r *triage.Request) error {
		r.JQ = program.value()
		return nil
	})
}

func (f *confirmation) waitField() *field {
	wait := textField("Wait for canary", "", "30s", "How long to wait for proof that it succeeded.")
	return f.bindField(wait, func(r *triage.Request) (err error) {
		r.CanaryWait, err = wait.duration()
		return err
	})
}

func (f *confirmation) fileField(name string) *field {
	file := textField("File", name, "a file that export wrote", "JSON Lines, on the machine that this console runs on.")
	return f.bindField(file, func(r *triage.Request) error {
		r.File = file.value()
		// No shell has seen this path.
		if rest, cut := strings.CutPrefix(r.File, "~/"); cut {
			home, err := os.UserHomeDir()
			r.File = filepath.Join(home, rest)
			return err
		}
		return required(file)
	})
}
