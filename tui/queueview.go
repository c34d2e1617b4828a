package tui

import (
	"context"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/triage"
)

const (
	depthEvery = 3 * time.Second
	// How soon a scan is tried again while someone else has the queue.
	busyRetry = 10 * time.Second
)

// queueView is an open queue: its scan and its live depth, which the causes, messages and message screens share.
type queueView struct {
	c       *console
	service *triage.Service
	queue   string

	scanning, history, polling loader
	scan                       triage.Scan          // the last one that ended
	refused                    *triage.RefusedError // why the last look was no scan, if it was not
	busy                       *triage.BusyError
	progress                   triage.Scan
	live                       triage.Queue
	forced                     bool
	scanPending                bool // a scan starts as soon as nothing of ours holds the queue
	// version rises whenever the index may have changed.
	version int
	// moves counts this console's actions that moved its messages.
	moves int

	fieldsRead    loader
	fields        []string // the body paths and header names that Tab completes
	fieldsVersion int
}

func (c *console) openQueue(queue string) *causes {
	v := &queueView{c: c, service: c.service, queue: queue}
	c.queueView = v
	load(c, &v.history, func(ctx context.Context) (triage.Scan, error) { return v.service.LastScan(ctx, queue) },
		func(scan triage.Scan) { v.scan = scan })
	v.rescan(false)
	s := newCauses(v)
	c.push(s)
	return s
}

func (v *queueView) close() {
	v.scanning.stop()
	v.history.stop()
	v.polling.stop()
	v.fieldsRead.stop()
	v.c.queueView = nil
}

func (v *queueView) rescan(force bool) {
	c := v.c
	if v.scanPending = v.scanning.busy() || c.actingOn(v.queue); v.scanPending {
		return
	}
	v.progress, v.forced = triage.Scan{}, v.forced || force
	v.refused, v.busy = nil, nil
	options := triage.ScanOptions{Force: force, Progress: func(progress triage.Scan) {
		c.mailbox.post(func() { v.progress, v.version = progress, v.version+1 })
	}}
	load(c, &v.scanning, c.nextScan(v.service, v.queue, options), func(view triage.View) {
		v.history.stop()
		v.polling.reset()
		v.scan, v.refused, v.busy, v.version = view.Scan, view.Refused, view.Busy, v.version+1
	})
}

// nextScan returns a scan that waits for this console's last one of the queue. It must be called, so that the next can start.
func (c *console) nextScan(service *triage.Service, queue string, options triage.ScanOptions) func(context.Context) (triage.View, error) {
	key := queueKey{service.Info().Vhost, queue}
	previous, ended := c.scanEnds[key], make(chan struct{})
	c.scanEnds[key] = ended
	return func(ctx context.Context) (triage.View, error) {
		defer close(ended)
		if previous != nil {
			<-previous
		}
		return service.Look(ctx, queue, options)
	}
}

// steady reports whether the index has stopped changing, so that slower reads are worth making.
func (v *queueView) steady() bool {
	return !v.scanning.busy() && !v.scanPending && !v.c.actingOn(v.queue)
}

// openFilter also completes the fields of the queue's own messages.
func (v *queueView) openFilter(current string, apply func(string)) {
	if !v.fieldsRead.loaded || v.fieldsVersion != v.version {
		v.fieldsVersion = v.version
		load(v.c, &v.fieldsRead, func(ctx context.Context) ([]string, error) { return v.service.FilterFields(ctx, v.queue) },
			func(fields []string) { v.fields = fields })
	}
	v.c.openFilter(grammar{
		example: "error:timeout age>2h", check: triage.CheckFilter,
		complete: func(text string) []string { return completeWithFields(text, v.fields) },
	}, current, apply)
}

// works answers for the keys that concern the whole queue.
func (v *queueView) works(cmd command) bool {
	refused := v.refusal()
	switch cmd {
	case protect:
		return refused != nil && refused.CanProtect
	case force:
		return refused != nil && refused.CanForce
	case collect:
		return v.live.Ready > 0 && (refused == nil || refused.CanCollect || refused.CanForce)
	}
	return true
}

// canRestore reports whether a list with this filter may hold messages that are in custody.
func (v *queueView) canRestore(filter string) bool {
	return v.c.inCustody(v.c.info.Vhost, v.queue) > 0 || strings.Contains(filter, "state:")
}

// catchUp follows an action or an outage. A scan that had to be forced is never repeated unasked.
func (v *queueView) catchUp() {
	v.version++
	v.polling.reset()
	if !v.forced {
		v.rescan(false)
	}
}

func (v *queueView) startReads() {
	if v.scanPending || !v.forced && v.busy != nil && v.scanning.due(busyRetry) {
		v.rescan(false)
	}
	if v.polling.due(depthEvery) && !v.scanning.busy() {
		load(v.c, &v.polling, func(ctx context.Context) (triage.Queue, error) { return v.service.Queue(ctx, v.queue) },
			func(queue triage.Queue) { v.live = queue })
	}
}

// press handles the keys that concern the whole queue.
func (v *queueView) press(cmd command) {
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

func (v *queueView) askForce() {
	refused := v.refused
	if refused == nil || !refused.CanForce {
		v.c.showFlash(warning, "There is no refusal here that can be overruled.")
		return
	}
	v.c.dialog = &dialog{
		title: "Force a scan", danger: true,
		text:    prose("Scan "+v.queue+" although it was refused?", capital(refused.Reason)+".", "Actions on it will be forced too, until you leave the queue."),
		buttons: []button{cancelButton, {label: "Scan", press: func() { v.rescan(true) }}},
	}
}

// needsReread reports whether to repeat a read that was made at an earlier version of the index.
// While a scan or an action keeps changing it, reads leave the database half of the time.
func (v *queueView) needsReread(read *loader, version int) bool {
	changing := v.scanning.busy() || v.c.actingOn(v.queue)
	return version != v.version && !read.busy() && (!changing || time.Since(read.ended) >= read.ended.Sub(read.started))
}
