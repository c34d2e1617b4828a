package tui

import (
	"context"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/triage"
)

const (
	depthInterval = 3 * time.Second
	// How soon a scan is tried again while someone else has the queue.
	busyRetry = 10 * time.Second
)

// queueView is an open queue: its scan and its live depth, which the causes, messages and message screens share.
type queueView struct {
	c       *console
	service *triage.Service
	queue   string

	scanning, lastScanRead, depthRead loader
	scan                              triage.Scan          // the last one that ended
	refused                           *triage.RefusedError // why the last look was no scan, if it was not
	busy                              *triage.BusyError
	progress                          triage.Scan
	depth                             triage.Queue
	forced                            bool
	scanPending                       bool // a scan starts as soon as nothing of ours holds the queue
	// indexVersion rises whenever the index may have changed.
	indexVersion int
	// actionsEnded counts this console's actions that moved its messages.
	actionsEnded int

	fieldsRead    loader
	fields        []string // the body paths and header names that Tab completes
	fieldsVersion int
}

func (c *console) openQueue(queue string) *causes {
	v := &queueView{c: c, service: c.service, queue: queue}
	c.queueView = v
	load(c, &v.lastScanRead, func(ctx context.Context) (triage.Scan, error) { return v.service.LastScan(ctx, queue) },
		func(scan triage.Scan) { v.scan = scan })
	v.rescan(false)
	s := newCauses(v)
	c.push(s)
	return s
}

func (v *queueView) close() {
	v.scanning.stop()
	v.lastScanRead.stop()
	v.depthRead.stop()
	v.fieldsRead.stop()
	v.c.queueView = nil
}

func (v *queueView) rescan(force bool) {
	c := v.c
	if v.scanPending = v.scanning.busy() || c.isActingOn(v.queue); v.scanPending {
		return
	}
	v.progress, v.forced = triage.Scan{}, v.forced || force
	v.refused, v.busy = nil, nil
	options := triage.ScanOptions{Force: force, Progress: func(progress triage.Scan) {
		c.callbacks.post(func() { v.progress, v.indexVersion = progress, v.indexVersion+1 })
	}}
	load(c, &v.scanning, c.nextScan(v.service, v.queue, options), func(view triage.View) {
		v.lastScanRead.stop()
		v.depthRead.reset()
		v.scan, v.refused, v.busy, v.indexVersion = view.Scan, view.Refused, view.Busy, v.indexVersion+1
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

// isIdle reports whether the index has stopped changing, so that slower reads are worth making.
func (v *queueView) isIdle() bool {
	return !v.scanning.busy() && !v.scanPending && !v.c.isActingOn(v.queue)
}

// openFilter also completes the fields of the queue's own messages.
func (v *queueView) openFilter(current string, apply func(string)) {
	if !v.fieldsRead.loaded || v.fieldsVersion != v.indexVersion {
		v.fieldsVersion = v.indexVersion
		load(v.c, &v.fieldsRead, func(ctx context.Context) ([]string, error) { return v.service.FilterFields(ctx, v.queue) },
			func(fields []string) { v.fields = fields })
	}
	v.c.openFilter(filterSyntax{
		example: "error:timeout age>2h", check: triage.CheckFilter,
		complete: func(text string) []string { return completeWithFields(text, v.fields) },
	}, current, apply)
}

// applies answers for the keys that concern the whole queue.
func (v *queueView) applies(cmd command) bool {
	refused := v.refusal()
	switch cmd {
	case protect:
		return refused != nil && refused.CanProtect
	case force:
		return refused != nil && refused.CanForce
	case collect:
		return v.depth.Ready > 0 && (refused == nil || refused.CanCollect || refused.CanForce)
	}
	return true
}

// canRestore reports whether a list with this filter may hold messages that are in custody.
func (v *queueView) canRestore(filter string) bool {
	return v.c.inCustody(v.c.info.Vhost, v.queue) > 0 || strings.Contains(filter, "state:")
}

// refreshAfterChange reads the queue again after an action or an outage. A scan that had to be forced is never repeated unasked.
func (v *queueView) refreshAfterChange() {
	v.indexVersion++
	v.depthRead.reset()
	if !v.forced {
		v.rescan(false)
	}
}

func (v *queueView) startReads() {
	if v.scanPending || !v.forced && v.busy != nil && v.scanning.pollDue(busyRetry) {
		v.rescan(false)
	}
	if v.depthRead.pollDue(depthInterval) && !v.scanning.busy() {
		load(v.c, &v.depthRead, func(ctx context.Context) (triage.Queue, error) { return v.service.Queue(ctx, v.queue) },
			func(queue triage.Queue) { v.depth = queue })
	}
}

// press handles the keys that concern the whole queue.
func (v *queueView) press(cmd command) {
	switch cmd {
	case reload:
		v.indexVersion++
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
		text:    dialogText("Scan "+v.queue+" although it was refused?", capitalise(refused.Reason)+".", "Actions on it will be forced too, until you leave the queue."),
		buttons: []button{cancelButton, {label: "Scan", press: func() { v.rescan(true) }}},
	}
}

// needsReread reports whether to repeat a read that was made at an earlier version of the index. While a scan or an action
// keeps changing it, each read is followed by a pause as long as it took, to spare the store.
func (v *queueView) needsReread(read *loader, version int) bool {
	changing := v.scanning.busy() || v.c.isActingOn(v.queue)
	return version != v.indexVersion && !read.busy() && (!changing || time.Since(read.ended) >= read.ended.Sub(read.started))
}
