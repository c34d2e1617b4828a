package tui

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

// run is an action that this console is running.
type run struct {
	action triage.Action // its latest progress; it has no id until it is recorded
	cancel context.CancelFunc
	// One of these is called, if set: when the action is recorded, or when it fails before that.
	onRecorded   func()
	onNotStarted func(error)

	ended chan struct{} // closed once the two below are set
	final triage.Action
	err   error
}

// startRun runs an action in the background, after any scan of ours that holds its queue.
func (c *console) startRun(service *triage.Service, kind triage.Kind, queue string, options triage.RunOptions, do func(context.Context, triage.RunOptions) (triage.Action, error)) *run {
	ctx, cancel := context.WithCancel(c.ctx)
	r := &run{action: triage.Action{Kind: kind, Vhost: service.Info().Vhost, Queue: queue, State: triage.Running}, cancel: cancel, ended: make(chan struct{})}
	if len(c.runs) == 0 {
		c.results = nil
	}
	c.runs, c.flash = append(c.runs, r), flash{}
	options.Progress = func(action triage.Action) { c.callbacks.post(func() { c.onProgress(r, action) }) }
	scanEnd := c.scanEnds[queueKey{r.action.Vhost, queue}]
	c.inBackground(func() {
		defer close(r.ended)
		defer cancel()
		if scanEnd != nil && movesMessages(kind) {
			<-scanEnd
		}
		r.final, r.err = do(ctx, options)
		c.callbacks.post(func() { c.onRunEnded(r) })
	})
	return r
}

func (c *console) onProgress(r *run, action triage.Action) {
	if r.action.ID == "" && r.onRecorded != nil {
		r.onRecorded()
	}
	if c.queueView != nil && c.queueView.queue == action.Queue && c.info.Vhost == action.Vhost && action.Done != r.action.Done {
		c.queueView.indexVersion++
	}
	r.action = action
	c.recordProgress(action)
}

func (c *console) onRunEnded(r *run) {
	c.runs = slices.DeleteFunc(c.runs, func(other *run) bool { return other == r })
	delete(c.meters, r.final.ID)
	c.custody.read.outdated = true
	c.flash = flash{}
	c.results = append(c.results, &result{kind: r.action.Kind, action: r.final, err: r.err, at: time.Now()})
	if ended := &c.results[len(c.results)-1].action; ended.ID == "" {
		ended.Vhost, ended.Queue = r.action.Vhost, r.action.Queue
	}
	if r.final.ID == "" && r.onNotStarted != nil {
		r.onNotStarted(r.err)
	}
	if v := c.queueView; v != nil && v.queue == r.action.Queue && c.info.Vhost == r.action.Vhost {
		if v.indexVersion++; movesMessages(r.action.Kind) && r.final.ID != "" {
			v.actionsEnded++
			v.refreshAfterChange()
		}
	}
	c.top().refresh()
}

// isActingOn reports whether an action of this console holds the queue.
func (c *console) isActingOn(queue string) bool { return c.isActingIn(c.info.Vhost, queue) }

func (c *console) isActingIn(vhost, queue string) bool {
	return slices.ContainsFunc(c.runs, func(r *run) bool {
		return r.action.Vhost == vhost && r.action.Queue == queue && movesMessages(r.action.Kind)
	})
}

// movesMessages reports whether a kind of action moves messages, and so needs its queue to itself.
func movesMessages(kind triage.Kind) bool { return kind != triage.Annotate && kind != triage.Export }

func resumable(action triage.Action) bool {
	return action.State == triage.Stopped || action.State == triage.Interrupted || action.State == triage.Failed
}

// suggestsResume is false after a failed canary: the rest would fail too.
func suggestsResume(action triage.Action) bool { return resumable(action) && !action.CanaryFailed() }

func countsText(action triage.Action) string {
	return joinWithDots(
		output.Number(action.Done)+" of "+output.Number(action.Selected)+" done",
		when(action.Failed > 0, output.Number(action.Failed)+" failed"),
		// While it runs, the batch on its way is in doubt too.
		when(action.InDoubt > 0 && action.State != triage.Running, output.Number(action.InDoubt)+" may be duplicates"),
		when(action.CameBack > 0, output.Number(action.CameBack)+" came back"))
}

// progressLine shows the newest action of this console on every other screen.
func (c *console) progressLine(width int) string {
	if len(c.runs) == 0 || c.top().scope() == onActions {
		return ""
	}
	t, action := c.theme, c.runs[len(c.runs)-1].action
	text := "starting…"
	if action.ID != "" {
		_, left := c.meters[action.ID].rateAndTimeLeft(action)
		text = joinWithDots(countsText(action), when(left != "", left+" left"), when(len(c.runs) > 1, fmt.Sprintf("%d more running", len(c.runs)-1)), action.Detail)
	}
	line := t.paint(heading, string(action.Kind)) + " " + t.bar(action.Done, action.Selected, 10) + " " + t.paint(plain, text)
	return t.alignEnds(line, t.paint(heading, "2")+t.paint(muted, " watch"), width)
}

// quit ends the console, to leave or to switch context. It asks first if an action is running, or if messages are in custody.
func (c *console) quit(verb string, then func()) {
	leave := func() {
		then()
		c.commands = append(c.commands, tea.Quit)
	}
	if len(c.runs) == 0 {
		c.confirmQuitWithCustody(verb, leave)
		return
	}
	text := func(t *theme, width int) []string {
		var paragraphs []string
		for _, r := range c.runs {
			paragraphs = append(paragraphs, fmt.Sprintf("%s of %s: %s", capitalise(string(r.action.Kind)), r.action.Queue, countsText(r.action)))
		}
		if len(paragraphs) == 0 {
			return dialogText("Nothing is running any more.")(t, width)
		}
		return dialogText(verb+" while an action is running?", append(paragraphs, "It will stop at a safe point, and can be resumed later.")...)(t, width)
	}
	c.dialog = &dialog{title: verb, noVhost: true, text: text, buttons: []button{cancelButton, {label: "Stop and " + strings.ToLower(verb), press: leave}}}
}

// awaitRuns lets the cancelled actions reach a safe point, and says how to go on with each.
func (c *console) awaitRuns(out io.Writer) {
	for _, r := range c.runs {
		select {
		case <-r.ended:
		case <-time.After(300 * time.Millisecond):
			_, _ = fmt.Fprintf(out, "Stopping the %s at a safe point…\n", r.action.Kind)
			<-r.ended
		}
		text := (&result{kind: r.action.Kind, action: r.final, err: r.err}).outcome(false).text
		if suggestsResume(r.final) {
			text += "\nTo go on: dlqctl resume " + r.final.ID + when(c.allVhosts || r.final.Vhost != c.startVhost, " --vhost "+safetext.ShellWord(r.final.Vhost))
		}
		if r.final.ID == "" && r.err == nil { // it panicked
			text = fmt.Sprintf("The %s was cut short; `dlqctl actions` shows how far it came.", r.action.Kind)
		}
		_, _ = fmt.Fprintln(out, safetext.Block(text))
	}
}
