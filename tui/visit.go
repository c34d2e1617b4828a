package tui

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dlqctl/dlqctl/internal/output"
	"github.com/dlqctl/dlqctl/triage"
)

const depthEvery = 3 * time.Second

// visit is an open queue: its scan and its live depth, which the causes, messages and message screens share.
type visit struct {
	c     *console
	queue string

	scanning, history, polling loader
	scan                       triage.Scan // the last one that ended
	progress                   triage.Scan
	live                       triage.Queue
	forced                     bool
	// version rises whenever the index may have changed.
	version int
}

func (c *console) openQueue(queue string) {
	v := &visit{c: c, queue: queue}
	c.visit = v
	load(c, &v.history, func(ctx context.Context) (triage.Scan, error) { return c.service.LastScan(ctx, queue) },
		func(scan triage.Scan) { v.scan = scan })
	v.rescan(false)
	c.push(newCauses(v))
}

func (v *visit) close() {
	v.scanning.stop()
	v.history.stop()
	v.polling.stop()
	v.c.visit = nil
}

func (v *visit) rescan(force bool) {
	c := v.c
	if v.scanning.busy() {
		return
	}
	previous, ended := c.scanEnds[v.queue], make(chan struct{})
	c.scanEnds[v.queue], v.progress, v.forced = ended, triage.Scan{}, v.forced || force
	options := triage.ScanOptions{Force: force, Progress: func(progress triage.Scan) {
		c.mailbox.post(func() { v.progress, v.version = progress, v.version+1 })
	}}
	load(c, &v.scanning, func(ctx context.Context) (triage.Scan, error) {
		defer close(ended)
		if previous != nil {
			<-previous
		}
		return c.service.Scan(ctx, v.queue, options)
	}, func(scan triage.Scan) {
		v.history.stop()
		v.polling.reset()
		v.scan, v.version = scan, v.version+1
	})
}

// catchUp follows an action or an outage. A scan that had to be forced is never repeated unasked.
func (v *visit) catchUp() {
	v.version++
	v.polling.reset()
	if !v.forced {
		v.rescan(false)
	}
}

func (v *visit) settle() {
	var busy *triage.BusyError
	if errors.As(v.scanning.err, &busy) && !v.c.actingOn(v.queue) && v.scanning.due(depthEvery) {
		v.catchUp()
	}
	if v.polling.due(depthEvery) && !v.scanning.busy() {
		load(v.c, &v.polling, func(ctx context.Context) (triage.Queue, error) { return v.c.service.Queue(ctx, v.queue) },
			func(queue triage.Queue) { v.live = queue })
	}
}

// refusal is why the queue was not scanned, unless the broker holds nothing that a scan could add.
func (v *visit) refusal() *triage.RefusedError {
	var refused *triage.RefusedError
	if v.scanning.busy() || !errors.As(v.scanning.err, &refused) || v.polling.loaded && v.live.Ready == 0 {
		return nil
	}
	return refused
}

// offer names the keys that lead on from a refusal.
func (v *visit) offer(refused *triage.RefusedError) string {
	if v.c.readOnly {
		return ""
	}
	return when(refused.CanCollect, "Press C to collect it: its messages move into the database, where looking does no harm. ") +
		when(refused.CanForce, "Press F to scan it anyway.")
}

// dress puts on a pane how fresh and how whole the index is.
func (v *visit) dress(p pane, hasRows bool) pane {
	switch {
	case v.scanning.busy() && v.progress.Depth > 0:
		p.freshness = span{warning, "scanning " + output.Number(v.progress.Seen) + " of " + output.Number(v.progress.Depth)}
	case v.scanning.busy():
		p.freshness = span{warning, "scanning…"}
	case v.scan.At.IsZero():
		p.freshness = span{warning, "not scanned"}
	default:
		p.freshness = span{muted, "scanned " + output.Age(v.scan.At) + " ago"}
	}
	if notice := v.notice(hasRows); notice.text != "" {
		p.notices = append(p.notices, notice)
	}
	return p
}

func (v *visit) notice(hasRows bool) span {
	var refused *triage.RefusedError
	var busy *triage.BusyError
	switch err := v.scanning.err; {
	case v.c.actingOn(v.queue):
	case errors.As(err, &busy):
		return span{warning, fmt.Sprintf("%s has held this queue since %s. This is what was last seen of it.", busy.Holder, clock(busy.Since))}
	case v.scanning.busy():
	case errors.As(err, &refused):
		if hasRows && v.refusal() != nil {
			return span{warning, "Not scanned: " + refused.Reason + ". " + v.offer(refused)}
		}
	case err != nil:
		return span{bad, when(hasRows && v.c.health.problem() == "", "The scan failed: "+err.Error())}
	case !v.scan.Complete:
		return span{warning, fmt.Sprintf("The scan saw only %s of %s.", output.Number(v.scan.Seen), output.Counted(v.scan.Depth, "message")) +
			when(!v.c.readOnly, " Press C to collect the queue and see all of it.")}
	case v.polling.loaded && v.live.Ready != v.scan.Depth:
		return span{warning, fmt.Sprintf("The broker now holds %s; the scan found %s. Press ctrl+r to scan again.",
			output.Number(v.live.Ready), output.Number(v.scan.Depth))}
	}
	return span{}
}

// empty says why a list of this queue has no rows.
func (v *visit) empty(width int, read *loader, filtered bool) []string {
	t := v.c.theme
	var refused *triage.RefusedError
	var busy *triage.BusyError
	switch err := v.scanning.err; {
	case v.refusal() != nil && !filtered:
		refused = v.refusal()
		return t.explain(width, span{warning, "This queue was not scanned."}, capital(refused.Reason)+".",
			v.offer(refused), when(refused.CanCollect || refused.CanForce, "Outside the console: ")+refused.WayForward)
	case v.scanning.busy():
		return t.explain(width, span{muted, "Scanning…"})
	case errors.As(err, &busy):
		return t.explain(width, span{muted, "It will be scanned as soon as it is free."})
	case err != nil && !errors.As(err, &refused):
		return t.explain(width, span{bad, "The scan failed."}, err.Error(), "Press ctrl+r to try again, or esc for the queues.")
	case read.busy() || !read.loaded:
		return t.explain(width, span{muted, "Reading…"})
	case filtered:
		return t.explain(width, span{strong, "No message matches the filter."}, "Press / to change it, or esc to clear it.")
	}
	return t.explain(width, span{good, "Nothing here waits for a decision."},
		"Press esc to go back, or ctrl+r to scan again. The filters state:sent and state:discarded show what has left.")
}

// press handles the keys that concern the whole queue.
func (v *visit) press(cmd command) {
	switch cmd {
	case reload:
		v.version++
		v.rescan(false)
	case force:
		v.askForce()
	default:
		v.c.actOnQueue(cmd, v.queue)
	}
}

func (v *visit) askForce() {
	var refused *triage.RefusedError
	if !errors.As(v.scanning.err, &refused) || !refused.CanForce {
		v.c.say(warning, "There is no refusal here that can be overruled.")
		return
	}
	v.c.dialog = &dialog{
		title: "Force a scan", danger: true,
		text:    prose("Scan "+v.queue+" although it was refused?", capital(refused.Reason)+".", "Actions on it will be forced too, until you leave the queue."),
		buttons: []button{cancelButton, {label: "Scan", press: func() { v.rescan(true) }}},
	}
}

// follows reports whether to repeat a read that was made at an earlier version of the index.
// While a scan or an action keeps changing it, reads leave the database half of the time.
func (v *visit) follows(read *loader, version int) bool {
	changing := v.scanning.busy() || v.c.actingOn(v.queue)
	return version != v.version && !read.busy() && (!changing || time.Since(read.ended) >= read.ended.Sub(read.started))
}
