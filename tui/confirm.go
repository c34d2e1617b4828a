package tui

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	// More messages than this are moved only once their count has been typed.
	typedCountAbove = 1000
	defaultCanary   = "5"
	typingPause     = 300 * time.Millisecond
)

// confirmation is the dialog for a plan. What runs is the very plan that it shows:
// a field that would change the plan takes it away, until the new one is on the screen.
type confirmation struct {
	c       *console
	service *triage.Service
	dialog  dialog
	request triage.Request
	subject subject
	caution string
	extra   []button // between Cancel and the verb

	reason, count    *field
	canary, rate, to *field // nil where the kind has none
	requestEdits     []func(*triage.Request) error

	planning loader
	edits    int
	plan     *triage.Plan
	invalid  error // of a field
}

func newConfirmation(c *console, request triage.Request) *confirmation {
	f := &confirmation{c: c, service: c.service, request: request, reason: reasonField(), count: textField("Type the count", "", "", "")}
	f.count.hidden = true
	return f
}

// bindField ties a field to the request.
func (f *confirmation) bindField(field *field, apply func(*triage.Request) error) *field {
	f.requestEdits = append(f.requestEdits, apply)
	field.onChange = func() {
		f.dropPlan()
		edits := f.edits
		f.c.after(typingPause, func() {
			if f.edits == edits {
				f.replan()
			}
		})
	}
	return field
}

func (f *confirmation) open(fields ...*field) {
	verb := capitalise(string(f.request.Kind))
	if f.request.Kind == triage.Edit {
		verb = "Redrive"
	}
	f.dialog = dialog{
		title: capitalise(string(f.request.Kind)), text: f.text, vhost: f.service.Info().Vhost,
		danger:       f.request.Kind == triage.Discard || f.request.Kind == triage.Prune,
		fields:       slices.Concat([]*field{f.reason}, fields, []*field{f.count}),
		buttons:      slices.Concat([]button{cancelButton}, f.extra, []button{{label: verb, check: f.check, press: f.run}}),
		onClose:      func() { f.edits++; f.planning.stop() },
		nextRequired: f.nextRequired,
	}
	f.c.dialog = &f.dialog
	f.replan()
}

func (f *confirmation) dropPlan() {
	f.planning.reset()
	f.plan, f.invalid, f.edits = nil, nil, f.edits+1
}

func (f *confirmation) replan() {
	f.dropPlan()
	request := f.request
	for _, apply := range f.requestEdits {
		if f.invalid = apply(&request); f.invalid != nil {
			return
		}
	}
	load(f.c, &f.planning, func(ctx context.Context) (*triage.Plan, error) { return f.service.Plan(ctx, request) },
		func(plan *triage.Plan) {
			f.plan = plan
			if f.canary != nil {
				f.canary.suggest(when(plan.CanWatchCanary(), defaultCanary))
			}
			f.count.text.Placeholder = "to show that you mean " + output.Number(plan.Count)
			// Once shown it stays, so that the focus is never left on a hidden field.
			f.count.hidden = f.count.hidden && !f.needsCount()
		})
}

func (f *confirmation) needsCount() bool {
	return f.dialog.danger || f.plan.Count > typedCountAbove
}

// nextRequired is the field that Enter leads to before the buttons.
func (f *confirmation) nextRequired() *field {
	switch {
	case errors.Is(f.planning.err, triage.ErrNoOrigin):
		return f.to
	case !f.count.hidden && f.count.value() == "":
		return f.count
	}
	return nil
}

func (f *confirmation) check() error {
	switch {
	case f.invalid != nil || f.planning.err != nil:
		return errors.New("this cannot be done, for the reason above")
	case f.plan == nil:
		return errors.New("the plan is not ready yet")
	}
	if _, err := runOptions(&f.dialog, f.reason, f.canary, f.rate); err != nil {
		return err
	}
	if typed, err := f.count.number(); f.needsCount() && (err != nil || typed != f.plan.Count) {
		return f.dialog.focusOnError(f.count, fmt.Errorf("type %s to go on", output.Number(f.plan.Count)))
	}
	return nil
}

// runOptions reads the fields that a new action and a resumed one share. Canary and rate may be nil.
func runOptions(d *dialog, reason, canary, rate *field) (options triage.RunOptions, err error) {
	options.Reason = reason.value()
	if canary != nil {
		if options.Canary, err = canary.optionalNumber(); err != nil {
			return options, d.focusOnError(canary, err)
		}
	}
	if rate != nil {
		if options.Rate, err = rate.optionalNumber(); err != nil {
			return options, d.focusOnError(rate, err)
		}
	}
	return options, nil
}

func (f *confirmation) run() {
	c, plan := f.c, f.plan
	options, _ := runOptions(&f.dialog, f.reason, f.canary, f.rate) // check has passed
	r := c.startRun(f.service, plan.Kind, plan.Queue, options, func(ctx context.Context, options triage.RunOptions) (triage.Action, error) {
		return f.service.Run(ctx, plan, options)
	})
	r.onRecorded = f.subject.onConfirmed
	r.onNotStarted = func(err error) {
		if c.reopen(&f.dialog, f.reason, err) {
			f.replan()
		}
	}
}

func (f *confirmation) text(t *theme, width int) []string {
	about := []string{t.clip(t.paint(muted, cellText(span{text: f.subject.name})), width)}
	if f.subject.name == "" {
		about = nil
	}
	switch {
	case f.invalid != nil:
		return append(t.wrap(warning, capitalise(f.invalid.Error())+".", width), about...)
	case errors.Is(f.planning.err, triage.ErrNoOrigin):
		return append(t.wrap(warning, "Nothing says where some of these failed. Name a queue for them under Send to.", width), about...)
	case errors.Is(f.planning.err, triage.ErrNothingSelected):
		return append(t.wrap(warning, "There is nothing to "+string(f.request.Kind)+"."+
			when(f.request.Kind == triage.Restore, " The filter state:discarded lists what can be restored."), width), about...)
	case f.planning.err != nil:
		return append(t.wrap(bad, f.planning.err.Error(), width), about...)
	case f.plan == nil:
		return append([]string{t.paint(muted, "Planning…")}, about...)
	}
	lines := append(t.wrap(strong, f.plan.Summary(), width), about...)
	return slices.Concat(lines, warningLines(t, width, f.caution), planLines(t, f.plan, width), diffLines(t, f.plan.Diff, width))
}

func warningLines(t *theme, width int, warnings ...string) (lines []string) {
	for _, text := range warnings {
		if text != "" {
			lines = append(lines, t.wrapBeside(t.paint(warning, "! "), warning, text, width)...)
		}
	}
	return lines
}

// planLines are a plan's warnings and targets.
func planLines(t *theme, plan *triage.Plan, width int) []string {
	lines := warningLines(t, width, plan.Warnings...)
	for _, target := range plan.Targets {
		state := output.Counted(target.Consumers, "consumer") + " and " + output.Number(target.Ready) + " waiting"
		if target.Create {
			state = "will be created"
		} else if target.Uncounted {
			state = "depth unknown"
		}
		text := fmt.Sprintf("%s to %s (%s)", output.Number(target.Count), target.Queue, state)
		text += when(plan.Kind == triage.Redrive || plan.Kind == triage.Edit, ", "+target.Route)
		lines = append(lines, t.wrapBeside(t.paint(accent, "→ "), plain, text, width)...)
	}
	return lines
}

func diffLines(t *theme, diff string, width int) []string {
	// A small terminal has no room for the diff's heading.
	if _, hunks, found := strings.Cut(diff, "@@\n"); found {
		diff = hunks
	}
	var lines []string
	for line := range strings.Lines(diff) {
		of, changed := map[byte]tone{'+': good, '-': bad}[line[0]]
		if !changed {
			of = muted
		}
		lines = append(lines, t.wrap(of, strings.TrimSuffix(line, "\n"), width)...)
	}
	return lines
}
