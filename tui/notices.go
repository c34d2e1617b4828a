package tui

import (
	"fmt"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// refusal is why the queue was not scanned, unless the broker holds nothing that a scan could add.
func (v *queueView) refusal() *triage.RefusedError {
	if v.scanning.busy() || v.depthRead.loaded && v.depth.Ready == 0 {
		return nil
	}
	return v.refused
}

// refusalOptions says what the user can do about a refused scan, the least drastic first.
func (v *queueView) refusalOptions(refused *triage.RefusedError) (options []string) {
	add := func(possible bool, text string) {
		if possible && !v.c.readOnly {
			options = append(options, text)
		}
	}
	add(refused.CanProtect, "Press L to protect it. A policy lifts the limit, and stays on this queue. The messages stay on the broker.")
	add(refused.CanCollect, when(refused.CanProtect, "Or press")+when(!refused.CanProtect, "Press")+
		" C to collect it. Its messages leave the broker, and dlqctl's store has the only copies until you put them back.")
	add(refused.CanForce, "Press F to scan it anyway.")
	return options
}

// refusalHint is for a line above a list.
func (v *queueView) refusalHint(refused *triage.RefusedError) string {
	return when(!v.c.readOnly, when(refused.CanProtect, " Press L to protect the queue.")+
		when(refused.CanCollect, " Press C to collect them.")+when(refused.CanForce, " Press F to scan anyway."))
}

// arrivedSinceCollect counts what has reached the broker since the queue was collected.
func (v *queueView) arrivedSinceCollect() int {
	if v.isIdle() && v.depthRead.loaded && v.depth.InCustody > 0 && v.scan.Depth == 0 {
		return v.depth.Ready
	}
	return 0
}

// withScanStatus puts on a pane how fresh and how whole the index is.
func (v *queueView) withScanStatus(p pane, hasRows bool) pane {
	switch {
	case v.scanning.busy() && v.progress.Depth > 0:
		p.freshness = span{warning, "scanning " + output.Number(v.progress.Seen) + " of " + output.Number(v.progress.Depth)}
	case v.scanning.busy():
		p.freshness = span{warning, "scanning…"}
	case v.arrivedSinceCollect() > 0:
		p.freshness = span{warning, output.Number(v.arrivedSinceCollect()) + " not scanned"}
	case v.scan.At.IsZero() || v.refusal() != nil:
		p.freshness = span{warning, "not scanned"}
	default:
		p.freshness = span{muted, "scanned " + output.Age(v.scan.At) + " ago"}
	}
	if notice := v.notice(hasRows); notice.text != "" {
		p.notices = append(p.notices, notice)
	}
	return p
}

func (v *queueView) notice(hasRows bool) span {
	refused, busy := v.refused, v.busy
	switch err := v.scanning.err; {
	case v.c.isActingOn(v.queue):
	case busy != nil:
		return span{warning, fmt.Sprintf("%s has held this queue since %s. This is what was last seen of it.", busy.Holder, localTime(busy.Since))}
	case v.scanning.busy():
	case v.arrivedSinceCollect() > 0 && hasRows:
		return span{warning, output.Counted(v.arrivedSinceCollect(), "new message") + " arrived after the queue was collected." +
			when(!v.c.readOnly, " Press C to collect and list them too.")}
	case refused != nil:
		if hasRows && v.refusal() != nil {
			return span{warning, "This list may be out of date. The queue was not scanned: " + refused.Reason + "." + v.refusalHint(refused)}
		}
	case err != nil:
		return span{bad, when(hasRows && v.c.health.problem() == "", "The scan failed: "+err.Error())}
	case v.scan.Warning != "":
		return span{warning, capitalise(strings.ReplaceAll(v.scan.Warning, "\n", ". Also, ")) + "."}
	case v.scan.Coverage() == triage.Overlapped:
		return span{warning, "Another reader may hold messages that the scan could not see. Press ctrl+r to scan again."}
	case v.scan.Coverage() == triage.HeadOnly:
		return span{warning, fmt.Sprintf("The scan saw only %s of %s.", output.Number(v.scan.Seen), output.Counted(v.scan.Depth, "message")) +
			when(!v.c.readOnly, " Press C to collect the queue and see all of it.")}
	case v.depthRead.loaded && v.depth.Ready != v.scan.Depth:
		return span{warning, fmt.Sprintf("The broker now holds %s; the scan found %s. Press ctrl+r to scan again.",
			output.Number(v.depth.Ready), output.Number(v.scan.Depth))}
	}
	return span{}
}

// empty says why a list of this queue has no rows.
func (v *queueView) empty(width int, read *loader, filtered bool) []string {
	t := v.c.theme
	refused, busy := v.refused, v.busy
	switch err := v.scanning.err; {
	case v.c.isActingOn(v.queue) && !filtered:
		return t.emptyScreen(width, span{muted, "An action is at work on this queue."}, "Press 2 to watch it.")
	case v.refusal() != nil && !filtered:
		options := v.refusalOptions(refused)
		if len(options) == 0 || refused.CanForce {
			options = append(options, when(len(options) > 0 || v.c.readOnly, "Outside the console: ")+refused.WayForward)
		}
		return t.emptyScreen(width, span{warning, "This queue was not scanned" + when(v.depthRead.loaded, ". It holds "+output.Counted(v.depth.Ready, "message")) + "."},
			append([]string{capitalise(refused.Reason) + "."}, options...)...)
	case v.scanning.busy():
		return t.emptyScreen(width, span{muted, "Scanning…"})
	case busy != nil:
		return t.emptyScreen(width, span{muted, "It will be scanned as soon as it is free."})
	case err != nil:
		return t.emptyScreen(width, span{bad, "The scan failed."}, err.Error(), "Press ctrl+r to try again, or esc for the queues.")
	case read.busy() || !read.loaded || read.err != nil:
		return t.emptyScreen(width, span{muted, "Reading…"})
	case filtered:
		return t.emptyScreen(width, span{strong, "No message matches the filter."}, "Press / to change it, or esc to clear it.")
	}
	return t.emptyScreen(width, span{good, "Nothing here waits for a decision."},
		"Press esc to go back, or ctrl+r to scan again. The filters state:sent and state:discarded show what has left.")
}
