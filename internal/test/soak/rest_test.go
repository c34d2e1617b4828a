package soak

import (
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// lateness is how long the broker gets to return what a dead connection held. It tells nobody when it
// has, so only a round that is about to fail waits this out.
const lateness = 20 * time.Second

// bringToRest resumes until every action has ended, and returns the last listing, of every state.
func (r *round) bringToRest() []row {
	testenv.Eventually(r.t, "the broker to drop the dead readers", func() bool {
		depth, err := r.broker.Conn.Depth(r.dlq())
		testenv.Must(r.t, err)
		return depth.Consumers == 0
	})
	deadline := time.Now().Add(lateness)
	for tries := 0; ; tries++ {
		// This waits for the queue's lock too, and so for the last commit of a killed command.
		listed := r.run(nil, "list", r.dlq(), "--filter", "state:any")
		actions := r.actions()
		// A failure stands only after a resume with nothing held back.
		open := slices.DeleteFunc(slices.Clone(actions), func(a action) bool {
			return a.State == "finished" || tries > 0 && r.wasOvertaken(a, actions)
		})
		// A queue with a delivery limit is refused, unless it is empty.
		if len(open) == 0 && (listed.Code == 0 || r.limited) {
			return decode[row](r, listed.Stdout)
		}
		if tries >= 3 && time.Now().After(deadline) {
			r.report(finding{checkEnds, 1, describeUnrest(open, listed.Stderr)})
			return decode[row](r, listed.Stdout)
		}
		for _, a := range open {
			r.run(nil, "resume", a.ID, "--yes")
		}
		time.Sleep(time.Duration(tries*tries) * 50 * time.Millisecond) // backs off, to keep a failing story short
	}
}

// wasOvertaken reports whether an action has failed for no more messages than others may have taken from it.
func (r *round) wasOvertaken(a action, all []action) bool {
	taken := 0
	for _, other := range all {
		if other.ID != a.ID && !r.undisturbed[other.Reason] {
			taken += other.Selected
		}
	}
	return a.State == "failed" && a.Selected-a.Done <= taken
}

func describeUnrest(open []action, listing string) string {
	if len(open) == 0 {
		return "the queue cannot be listed: " + listing
	}
	return open[0].Kind + " " + open[0].ID + " stays " + open[0].State + ": " + open[0].Detail
}
