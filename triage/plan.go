package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

const defaultCanaryWait = 30 * time.Second

// ErrNothingSelected means that there is nothing for the action to do.
var ErrNothingSelected = errors.New("no message is selected")

// Plan is a request with its selection frozen and its consequences worked out. Nothing has happened yet.
type Plan struct {
	Kind     Kind     `json:"kind"`
	Queue    string   `json:"queue"`
	Vhost    string   `json:"vhost"`
	Count    int      `json:"selected"`
	Targets  []Target `json:"targets"`
	Warnings []string `json:"warnings"`
	// Diff shows what an edit changes, masked; of a jq program, for the first message that it changes.
	Diff string `json:"diff,omitempty"`

	request    Request
	validate   func(queue string, body []byte) error
	options    options
	decoder    decode.Decoder
	seqs       []int64 // sorted
	states     []State // that they are in
	wholeCause bool
	// canaryObstacle says why no canary could get evidence from the targets.
	canaryObstacle error
}

func (p *Plan) warnf(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(p.Warnings, warning) {
		p.Warnings = append(p.Warnings, warning)
	}
}

// Summary says in one line what would happen.
func (p *Plan) Summary() string {
	messages := output.Counted(p.Count, "message")
	to := output.Counted(len(p.Targets), "queue")
	if len(p.Targets) == 1 {
		to = p.Targets[0].Queue
	}
	switch p.Kind {
	case Redrive:
		return fmt.Sprintf("Redrive %s from %s to %s", messages, p.Queue, to)
	case Edit:
		return fmt.Sprintf("Edit and redrive %s from %s to %s", messages, p.Queue, to)
	case Park:
		return fmt.Sprintf("Park %s from %s in %s", messages, p.Queue, to)
	case Discard:
		return fmt.Sprintf("Discard %s from %s", messages, p.Queue)
	case Collect:
		return fmt.Sprintf("Collect %s from %s into custody", messages, p.Queue)
	case Restore:
		return fmt.Sprintf("Restore %s to %s", messages, p.Queue)
	case Export:
		return fmt.Sprintf("Export %s from %s to %s", messages, p.Queue, p.request.File)
	case Import:
		return fmt.Sprintf("Import %s from %s into %s", messages, p.request.File, p.Queue)
	case Prune:
		return fmt.Sprintf("Prune %s sent, discarded or gone before %s", messages, output.Timestamp(p.options.Before))
	default:
		return fmt.Sprintf("Annotate %s in %s", messages, p.Queue)
	}
}

// Check finds what is wrong with a request without asking any server.
func (r Request) Check() error {
	rule, known := kinds[r.Kind]
	switch {
	case !known:
		return exit.Usagef("%q is no kind of action", r.Kind)
	case r.Rate < 0 || r.Canary < 0 || r.CanaryWait < 0:
		return exit.Usagef("--rate, --canary and --canary-wait cannot be negative")
	case r.To != "" && r.ViaExchange:
		return exit.Usagef("give either --to or --via-exchange")
	case r.To != "" && r.To == r.Queue:
		return exit.Usagef("--to names the queue that the messages are already in")
	case r.Kind == Annotate && strings.TrimSpace(r.Note) == "" && r.Decision == "":
		return exit.Usagef("there is nothing to record: give a note or a decision")
	case r.Decision != "" && !slices.Contains(Decisions(), r.Decision):
		return exit.Usagef("%q is no decision; use %s", r.Decision, strings.Join(Decisions(), ", "))
	case (r.Kind == Export || r.Kind == Import) && (r.File == "" || r.File == "-"):
		return exit.Usagef("name a file to %s", r.Kind)
	case r.Kind == Prune && r.OlderThan < 0:
		return exit.Usagef("--older-than cannot be negative")
	}
	if _, err := newRewriter(r, decode.Decoder{}, nil); err != nil {
		return err
	}
	if err := r.Headers.check(r.Kind); err != nil {
		return err
	}
	if rule.allowed != nil {
		return cmp.Or(r.Selection.Check(), checkLength("the note", r.Note))
	}
	return nil
}

// Plan freezes a request's selection from the index and checks where it would go. It changes nothing.
func (s *Service) Plan(ctx context.Context, request Request) (*Plan, error) {
	if err := request.Check(); err != nil {
		return nil, err
	}
	p := &Plan{
		Kind: request.Kind, Queue: request.Queue, Vhost: s.place.Vhost, Targets: []Target{}, Warnings: []string{},
		request: request, validate: s.config.Validate, decoder: s.decoder,
	}
	p.options = options{
		Force: request.Force, To: request.To, ViaExchange: request.ViaExchange, Rate: request.Rate, Canary: request.Canary,
		JQ: redact.Text(request.JQ), Headers: request.Headers, Note: request.Note, Decision: request.Decision,
	}
	if p.Kind.revives() {
		p.options.CanaryWait = cmp.Or(request.CanaryWait, defaultCanaryWait)
	}
	var err error
	switch p.Kind {
	case Collect:
		err = s.planCollect(ctx, p)
	case Import:
		err = s.planImport(ctx, p)
	case Prune:
		err = s.planPrune(ctx, p)
	default:
		err = s.planSelection(ctx, p)
	}
	if err = cmp.Or(err, p.checkCount(), p.checkCanary(request.Canary)); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Plan) checkCount() error {
	if expect := p.request.Selection.Expect; expect != nil && *expect != p.Count {
		return fmt.Errorf("expected %s and found %s, so nothing was done", output.Counted(*expect, "message"), output.Number(p.Count))
	}
	if p.Count == 0 {
		return ErrNothingSelected
	}
	return nil
}

func (p *Plan) checkCanary(canary int) error {
	if canary > 0 && p.Kind.revives() {
		return p.canaryObstacle
	}
	return nil
}

func (s *Service) planCollect(ctx context.Context, p *Plan) error {
	source, _, err := s.checkSource(ctx, p, toCollect)
	if err != nil {
		return err
	}
	p.Count = source.depth.Ready
	s.warnOfCustody(p)
	if source.limitsDeliveries() && broker.MayDropAtFirstReturn(s.info.BrokerVersion) {
		p.warnf("on this version, a message that is already over the delivery limit may be deleted if dlqctl crashes while it holds it; `dlqctl protect` avoids that")
	}
	s.warnOfAMQP10(ctx, p, nil)
	return nil
}

func (s *Service) planSelection(ctx context.Context, p *Plan) error {
	if _, err := s.Queue(ctx, p.Queue); err != nil {
		return err
	}
	if !kinds[p.Kind].shares {
		if err := s.tidyIndex(ctx, p.Queue); err != nil {
			return err
		}
	}
	p.options.Selection = p.request.Selection.String()
	groups, err := s.freeze(ctx, p)
	if err != nil {
		return err
	}
	if err := p.checkCount(); err != nil {
		return err
	}
	p.noteStates(groups)
	// An annotation with a cause is a note on all of it.
	if causes := causesOf(groups); (p.wholeCause || p.Kind != Annotate) && len(causes) == 1 {
		p.options.Cause = groups[0].Causes[0]
	}
	switch p.Kind {
	case Annotate:
		return nil
	case Export:
		return planExport(p)
	case Redrive:
		if err := s.warnOfFailedCanary(ctx, p, groups); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(groups, func(g store.Group) bool { return State(g.State) == Waiting }) {
		_, notes, err := s.checkSource(ctx, p, toMove)
		if err != nil {
			return err
		}
		p.Warnings = append(p.Warnings, notes.warnings()...)
	}
	if p.Kind == Discard {
		s.warnOfCustody(p)
	} else {
		if err := s.planTargets(ctx, p, groups); err != nil {
			return err
		}
	}
	s.warnOfAMQP10(ctx, p, groups)
	return s.planRewrite(ctx, p)
}

func causesOf(groups []store.Group) map[string]bool {
	causes := map[string]bool{}
	for _, group := range groups {
		for _, id := range group.Causes {
			causes[id] = true
		}
	}
	return causes
}

func (p *Plan) noteStates(groups []store.Group) {
	counts, sentBefore, wontFix, duplicates := map[State]int{}, 0, 0, 0
	for _, group := range groups {
		counts[State(group.State)] += group.Count
		wontFix, duplicates = wontFix+group.WontFix, duplicates+group.PossibleDuplicates
		if group.SentBefore {
			sentBefore += group.Count
		}
	}
	for _, state := range everyState {
		// A message that is collected or restored in the meantime still waits.
		if counts[state] > 0 || (slices.Contains(undecided, state) && counts[Waiting]+counts[Collected] > 0 && !p.Kind.returns()) {
			p.states = append(p.states, state)
		}
	}
	if n := counts[Sent] + counts[Gone]; n > 0 && p.Kind.sends() {
		p.warnf("%s already left this queue: sending the stored copies may make duplicates", output.Counted(n, "message"))
	}
	if counts[Discarded] > 0 && counts[Discarded] < p.Count && p.Kind.sends() {
		p.warnf("this includes %s that had been discarded", output.Counted(counts[Discarded], "message"))
	}
	if sentBefore > 0 && p.Kind.revives() {
		p.warnf("%s had been redriven or parked before", output.Counted(sentBefore, "message"))
	}
	if duplicates > 0 && !kinds[p.Kind].shares {
		p.warnf("this includes %s, which an action that was cut short may have dealt with already; the filter possible_duplicate:true lists them",
			output.Counted(duplicates, "possible duplicate"))
	}
	if wontFix > 0 && p.Kind.revives() {
		p.warnf("the decision on %s is wont-fix", output.Counted(wontFix, "message"))
	}
}

// checkSource refuses early what the action would refuse later.
func (s *Service) checkSource(ctx context.Context, p *Plan, why purpose) (profile, scanNotes, error) {
	source, err := s.sourceProfile(ctx, p.Queue)
	if err != nil {
		return source, scanNotes{}, err
	}
	row, _, err := s.findQueue(ctx, p.Queue)
	// The consumers may be another operator's scan; the action asks again once it has the lock.
	if row.Holder != "" {
		source.depth.Consumers, source.readers = 0, ""
	}
	notes := decodeNotes(row.ScanNotes)
	return source, notes, cmp.Or(err, source.refuse(why, notes, p.request.Force))
}

// warnOfAMQP10 goes by any sign, since most such messages carry none themselves.
func (s *Service) warnOfAMQP10(ctx context.Context, p *Plan, groups []store.Group) {
	sign := ""
	if slices.ContainsFunc(groups, func(g store.Group) bool { return traits(g.Traits)&fromAMQP10 != 0 }) {
		sign = "some of these messages came by AMQP 1.0"
	} else if s.broker.management != nil {
		queues := []string{p.Queue}
		for _, target := range p.Targets {
			queues = append(queues, target.Queue)
		}
		if inUse, _ := s.broker.management.AMQP10InUse(ctx, queues...); inUse { // what cannot be read is no sign
			sign = "this vhost has AMQP 1.0 clients"
		}
	}
	if sign != "" {
		p.warnf("%s. dlqctl speaks AMQP 0-9-1, so such a message loses its subject, to, group-sequence, absolute expiry "+
			"and the milliseconds of its creation time", sign)
	}
}
