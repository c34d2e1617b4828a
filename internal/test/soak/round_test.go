package soak

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// round is one incident on queues of its own: a verb, its faults, the recovery and the count.
type round struct {
	layout
	t         *testing.T
	number    int
	dice      dice
	broker    *testenv.Broker
	store     store
	storeName string
	totals    *totals
	folder    string

	backlog     []broker.Message
	published   map[payment]int
	lastPayment payment
	// losesStore ends the round at the kill, as if the store had been deleted. With edits, bodies may change.
	losesStore, edits bool

	operator string
	steps    int
	// hit and undisturbed go by an action's reason: whether a fault struck it, and whether it ended before the first fault.
	hit, undisturbed map[string]bool
	troubled         bool
	holds            []hold

	began time.Time
	story []string
}

func newRound(t *testing.T, at site, number int, sum *totals) *round {
	d := dice{rand.New(rand.NewPCG(*seed, uint64(number)))}
	r := &round{
		layout: drawLayout(d, fmt.Sprint("payments", number)), t: t, number: number, dice: d,
		broker: at.broker.For(t), store: at.store, storeName: at.storeName, totals: sum, folder: t.TempDir(), operator: "first",
		published: map[payment]int{}, hit: map[string]bool{}, undisturbed: map[string]bool{}, began: time.Now(),
	}
	r.losesStore = d.percent(10) && !r.limited
	return r
}

func (r *round) tell(format string, args ...any) {
	r.story = append(r.story, fmt.Sprintf("%5.1fs ", time.Since(r.began).Seconds())+fmt.Sprintf(format, args...))
}

func (r *round) conclude() {
	r.releaseAll()
	r.totals.add(rounds, 1)
	if r.t.Failed() {
		r.totals.add(roundsFailed, 1)
	}
	if r.t.Failed() || *onlyRound > 0 {
		r.t.Logf("seed %d, round %d:\n%s\nTo run it again: make soak SEED=%[1]d ROUND=%[2]d STORE=%[4]s",
			*seed, r.number, strings.Join(r.story, "\n"), r.storeName)
	}
}

func (r *round) play() {
	defer r.conclude()
	payments := drawBacklog(r.dice)
	r.declareQueues()
	r.backlog, r.lastPayment = r.fillDLQ(payments), slices.Max(payments)
	r.notePublished(r.backlog)
	r.tell("%d dead letters of %d payments in %+v", len(payments), len(r.published), r.layout)

	first := r.prepareFirstStep()
	if r.dice.percent(40) {
		r.arrive()
	}
	stopPublisher := func() {}
	if r.dice.percent(35) {
		stopPublisher = r.startPublisher()
	}
	f := r.drawFault(r.dice, first.drawAim(r.dice))
	if r.losesStore {
		f.faultKind = pick(r.dice, kill, kill, killUnheard)
	}
	r.perform(first, f)
	if !r.losesStore {
		r.playRecovery(first)
	}
	stopPublisher()
	r.releaseAll()
	r.account()
}

// playRecovery is the untidy part of an incident: more dead letters, a second operator, and resumes that crash too.
func (r *round) playRecovery(first step) {
	if r.dice.percent(50) {
		r.arrive()
	}
	if r.dice.percent(50) {
		r.operator = "second"
		s := r.drawSecondStep(first)
		var f *fault
		if r.dice.percent(25) {
			f = r.drawFault(r.dice, s.drawAim(r.dice))
		}
		r.perform(s, f)
		r.operator = "first"
	}
	for range pick(r.dice, 0, 0, 0, 1, 1, 2) {
		r.resumeEach(r.dice.fork(), true)
	}
	r.resumeEach(r.dice.fork(), false)
}

// resumeEach resumes every unfinished action once.
func (r *round) resumeEach(d dice, withFaults bool) {
	r.release(beforeResume)
	for _, a := range r.actions() {
		if a.State == "finished" {
			continue
		}
		var f *fault
		if left := a.Selected - a.Done; withFaults {
			f = r.drawFault(d, drawAim(d, a.Kind, left, left))
		}
		earlier := len(r.holds)
		if r.run(f, "resume", a.ID, "--yes").struck {
			r.hit[a.Reason] = true
		}
		// What this resume has itself left half-open lasts through the next one.
		own := slices.Clone(r.holds[earlier:])
		r.holds = r.holds[:earlier]
		r.release(afterResuming)
		r.holds = append(r.holds, own...)
	}
}
