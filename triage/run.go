package triage

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const (
	itemPending = "pending"
	itemDone    = "done"
	itemFailed  = "failed"

	everything = math.MaxInt32
	// How many rows one statement freezes or removes.
	rowsPerStatement = 20_000
)

// run is an action while this process carries it out.
type run struct {
	session *session
	// These are the session's.
	broker     *brokerLink
	store      store.Session
	queue      *store.Queue
	stop, work context.Context

	kind     Kind
	row      store.Action
	options  options
	reason   string
	onUpdate func(Action)
	// acked are the doubts that the next step clears.
	acked []doubt
	// unverified says that the queue was deeper than its acks should have left it, and removed counts those acks.
	unverified bool
	removed    int
	resumed    bool
	// returns is how many of its messages reads had found again when it ended.
	returns int
}

// Run records a plan in the audit table and carries it out. It stops at a safe point when ctx ends.
// The Action is valid whenever it has an ID; an error says why it is not finished.
func (s *Service) Run(ctx context.Context, plan *Plan, with RunOptions) (Action, error) {
	r, err := s.openRun(plan.Kind, plan.options, with, func() (*session, error) { return s.openSession(ctx, plan.Queue) })
	if err != nil {
		return Action{}, err
	}
	defer r.session.close()
	if err := plan.checkCanary(r.options.Canary); err != nil {
		return Action{}, err
	}
	if err := r.transact("begin", func(q store.Tables) error { return r.begin(q, plan) }); err != nil {
		return Action{}, err
	}
	return r.carryOut()
}

func (s *Service) openRun(kind Kind, o options, with RunOptions, open func() (*session, error)) (*run, error) {
	if err := cmp.Or(s.operator.mayAct(string(kind)), checkLength("the reason", with.Reason)); err != nil {
		return nil, err
	}
	o.Rate, o.Canary = *cmp.Or(with.Rate, &o.Rate), *cmp.Or(with.Canary, &o.Canary)
	if o.Rate < 0 || o.Canary < 0 {
		return nil, exit.Usagef("the rate and the canary cannot be negative")
	}
	x, err := open()
	if err != nil {
		return nil, err
	}
	if kinds[kind].shares {
		err = x.store.ShowAlive(x.work)
	} else {
		err = x.lock(x.queue.Name, string(kind))
	}
	if err != nil {
		x.close()
		return nil, err
	}
	r := newRun(x, kind, store.Text(with.Reason))
	r.options, r.onUpdate = o, with.Progress
	return r, nil
}

func newRun(x *session, kind Kind, reason string) *run {
	return &run{session: x, broker: x.broker, store: x.store, queue: &x.queue, stop: x.stop, work: x.work, kind: kind, reason: reason}
}

// begin writes the action, its frozen selection and its audit entry: all or none.
func (r *run) begin(q store.Tables, plan *Plan) (err error) {
	encoded, err := r.options.encode()
	if err != nil {
		return err
	}
	id := make([]byte, 5)
	_, _ = rand.Read(id) // never fails
	r.row, err = q.AddAction(r.work, store.NewAction{
		ID: hex.EncodeToString(id), QueueID: r.queue.ID, Kind: string(r.kind), Options: encoded,
		Selected: plan.Count, Actor: store.Text(r.session.operator.name), Reason: r.reason,
	})
	if err != nil {
		return err
	}
	itemState := itemPending
	if r.kind == Annotate {
		itemState = itemDone
	}
	added, err := r.addItems(q, plan.seqs, itemState, plan.states...)
	if err != nil {
		return err
	}
	if changed := len(plan.seqs) - added; changed > 0 {
		return fmt.Errorf("%s of the %s selected were moved by someone else since the plan was made, so nothing was done; look again",
			output.Number(changed), output.Counted(plan.Count, "message"))
	}
	switch r.kind {
	case Annotate:
		err = r.annotate(q)
	case Import:
		err = r.load(q)
	case Redrive, Edit:
		err = r.storeRewrites(q, plan)
	}
	if err != nil {
		return err
	}
	return r.audit(q, "", struct {
		place
		options
		Selected int      `json:"selected"`
		Targets  []Target `json:"targets,omitempty"`
	}{placeOf(r.session.place, r.queue.Name), r.options.audited(), plan.Count, plan.Targets})
}

func (r *run) addItems(q store.Tables, seqs []int64, itemState string, from ...State) (added int, err error) {
	for chunk := range slices.Chunk(seqs, rowsPerStatement) {
		n, err := q.AddItems(r.work, store.NewItems{ActionSeq: r.row.Seq, ItemState: itemState, Seqs: chunk, States: stateNames(from)})
		if err != nil {
			return 0, err
		}
		added += int(n)
	}
	return added, nil
}

// annotate is whole within begin's transaction, so one audit entry says it all.
func (r *run) annotate(q store.Tables) (err error) {
	if r.options.Decision != "" {
		if err := q.Decide(r.work, r.options.Decision, r.row.Seq); err != nil {
			return err
		}
	}
	if err := r.advance(q, progress{done: r.row.Selected}); err != nil {
		return err
	}
	r.row, err = q.EndAction(r.work, string(Finished), "", r.row.Seq)
	return err
}

func (r *run) audit(q store.Tables, step string, changes any) error {
	entry := r.session.operator.auditEntry(string(r.kind)+step, r.reason)
	entry.TargetType, entry.TargetID, entry.CorrelationID, entry.New = "queue", r.queue.Name, r.row.ID, changes
	if r.kind == Prune {
		entry.TargetType, entry.TargetID = "vhost", r.session.place.Vhost
	}
	if r.kind == Annotate {
		entry.Reason = cmp.Or(r.reason, r.options.Note)
	}
	return q.WriteAudit(r.work, entry)
}

func (r *run) action() Action {
	action := newAction(r.row, r.session.place.Vhost, r.queue.Name)
	action.CameBack = cameBack(r.row.CameBack, r.returns)
	return action
}

// progress is what one step adds to an action's counts.
type progress struct {
	done, failed, inDoubt, cameBack int
	detail                          string
}

func (r *run) advance(q store.Tables, p progress) error {
	row, err := q.Advance(r.work, store.Progress{
		Seq: r.row.Seq, Done: p.done, Failed: p.failed, InDoubt: p.inDoubt, CameBack: p.cameBack, Detail: store.Text(p.detail),
	})
	if err == nil {
		r.row = row
	}
	return err
}

// transact reports progress only once it is committed.
func (r *run) transact(step string, steps func(store.Tables) error) error {
	before := r.row
	if err := r.session.transact(step, steps); err != nil {
		r.row = before
		return err
	}
	r.report()
	return nil
}

func (r *run) report() {
	if r.onUpdate != nil {
		r.onUpdate(r.action())
	}
}

func (r *run) carryOut() (Action, error) {
	var err error
	switch r.kind {
	case Annotate:
		return r.action(), nil
	case Collect:
		err = r.collect()
	case Discard:
		err = r.discard()
	case Export:
		err = r.export()
	case Prune:
		err = r.prune()
	default:
		err = r.move()
	}
	if r.unverified && r.stop.Err() == nil && (err == nil || errors.As(err, &halt{})) {
		err = cmp.Or(err, r.readAgain())
	}
	return r.end(err)
}
