package tui

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	resultsShown   = 3
	resultInterval = 2 * time.Second
	// For this long after a redrive, the open queue is scanned again when it grows, to count what came back.
	cameBackWatchTime = time.Minute
)

// result is how one of this console's actions ended. It stays in the header until the user goes on to something else.
type result struct {
	kind   triage.Kind
	action triage.Action
	err    error
	at     time.Time

	read loader
	// counted says that action was read after a whole scan, which counts what came back. scanned is that scan's time.
	counted bool
	scanned time.Time
}

// dismissResults removes the results that the user has had time to read.
func (c *console) dismissResults() {
	c.results = slices.DeleteFunc(c.results, func(r *result) bool { return time.Since(r.at) > time.Second })
}

// watchResults updates each redrive's count of messages that came back, after every whole scan of the open queue.
func (c *console) watchResults() {
	v := c.queueView
	for _, r := range c.results {
		if v == nil || r.action.Vhost != c.info.Vhost || r.action.Queue != v.queue || !r.isRedrive() || r.action.Done == 0 || !v.isIdle() {
			continue
		}
		whole := v.scanning.err == nil && v.scanning.started.After(r.at) && v.refused == nil && v.busy == nil && v.scan.Coverage() == triage.Whole
		grown := v.depthRead.loaded && v.depth.Ready > v.scan.Depth
		switch scanned, id := v.scan.At, r.action.ID; {
		case !whole:
			r.counted = false
		case grown:
			if r.counted = false; time.Since(r.at) < cameBackWatchTime && v.scanning.pollDue(resultInterval) {
				v.refreshAfterChange()
			}
		case (!r.counted || !scanned.Equal(r.scanned)) && r.read.mayStart():
			load(c, &r.read, func(ctx context.Context) (triage.Action, error) { return v.service.Action(ctx, id) },
				func(now triage.Action) { r.action.CameBack, r.counted, r.scanned = now.CameBack, true, scanned })
		}
	}
}

func (r *result) isRedrive() bool { return r.kind == triage.Redrive || r.kind == triage.Edit }

// outcome says how the action ended, and claims no more than triage confirmed.
func (r *result) outcome(fromCustody bool) span {
	a := r.action
	if a.ID == "" {
		return span{alarm, fmt.Sprintf("The %s did not start: %v", r.kind, r.err)}
	}
	whole := a.State == triage.Finished && r.err == nil && a.InDoubt == 0
	switch left := a.Selected - a.Done; {
	case whole && r.kind == triage.Annotate:
		return span{success, "Noted on " + output.Counted(a.Done, "message") + "."}
	case a.CanaryFailed():
		rest := "still in the queue"
		if fromCustody {
			rest = "still unsent"
		}
		return span{alarm, fmt.Sprintf("Canary failed: %s of %s came back.", output.Number(a.CameBack), output.Number(a.Done)) +
			when(left == 1, " The other one is "+rest+".") + when(left > 1, fmt.Sprintf(" The other %s are %s.", output.Number(left), rest)) +
			when(a.InDoubt > 0, " "+output.Number(a.InDoubt)+" may be duplicates.")}
	case whole && a.Canary > 0 && left == 0 && r.isRedrive() && a.CameBack > 0:
		return span{caution, fmt.Sprintf("Canary passed. %s sent, but %s came back.", output.Number(a.Done), output.Number(a.CameBack))}
	case whole && a.Canary > 0 && left == 0 && r.isRedrive():
		return span{success, "Canary passed. " + output.Number(a.Done) + " sent" + when(r.counted, ", none back so far") + "."}
	}
	why := a.Detail
	if why == "" && r.err != nil && !errors.Is(r.err, context.Canceled) {
		why = r.err.Error()
	}
	outcome := span{alarm, fmt.Sprintf("%s %s: %s.", capitalise(string(r.kind)), a.State, joinWithDots(countsText(a), when(r.counted && a.CameBack == 0, "none back so far"), why))}
	switch {
	case whole && a.CameBack == 0:
		outcome.tone = success
	case a.State == triage.Finished || a.State == triage.Stopped && a.CameBack == 0:
		outcome.tone = caution
	}
	return outcome
}

// resultLines are banners across the screen. Short of room, what went wrong comes before what went well.
func (c *console) resultLines() (lines []string) {
	t := c.theme
	outcomes := make([]span, len(c.results))
	for i, r := range c.results {
		a := r.action
		outcomes[i] = r.outcome(c.inCustody(a.Vhost, a.Queue) > 0)
		here := c.queueView != nil && c.queueView.queue == a.Queue && c.info.Vhost == a.Vhost
		outcomes[i].text = when(!here && a.Queue != "", c.queueLabel(queueKey{a.Vhost, a.Queue})+": ") + outcomes[i].text +
			when(suggestsResume(a) && c.top().scope() != onActions, " Press 2 to see or resume it.")
	}
	if more := len(outcomes) - resultsShown + 1; more > 1 {
		rank := map[tone]int{alarm: 0, caution: 1, success: 2}
		slices.SortStableFunc(outcomes, func(a, b span) int { return rank[a.tone] - rank[b.tone] })
		outcomes = append(outcomes[:resultsShown-1], span{outcomes[resultsShown-1].tone, fmt.Sprintf("%d more ended. Press 2 to see them.", more)})
	}
	for _, outcome := range outcomes {
		wrapped := t.wrap(plain, outcome.text, c.width-2)
		for _, line := range wrapped[:min(len(wrapped), max(1, resultsShown/len(outcomes)))] {
			lines = append(lines, t.paint(outcome.tone, t.fit(" "+line, c.width)))
		}
	}
	return lines
}
