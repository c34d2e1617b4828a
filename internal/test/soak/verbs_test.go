package soak

import (
	"fmt"
	"strconv"
)

// fromCustody stands for a redrive or park that has nothing to read or ack.
const fromCustody = "from custody"

// step is a command to run, with what is known of its size so that a fault can be aimed at it.
type step struct {
	args []string
	// traffic is the verb whose frames it will send.
	traffic         string
	reads, selected int
}

func (s step) drawAim(d dice) aim { return drawAim(d, s.traffic, s.reads, s.selected) }

// perform runs a step under a reason of its own, and notes whether its action met a fault.
func (r *round) perform(s step, f *fault) {
	r.steps++
	reason, args := fmt.Sprint("step-", r.steps), s.args
	if args[0] != "list" {
		args = append(args, "--yes", "--reason", reason)
	}
	r.hit[reason] = r.run(f, args...).struck
	r.undisturbed[reason] = !r.troubled
}

func (r *round) wholeQueue(verb string) step {
	depth := len(r.backlog)
	return step{args: []string{verb, r.dlq()}, traffic: verb, reads: depth, selected: depth}
}

// selecting gives a verb a random selection. Its size is that in the backlog, which late arrivals only add to.
func (r *round) selecting(verb string) step {
	s := r.wholeQueue(verb)
	if below := r.dice.between(2, groups-1); r.dice.percent(35) {
		s.args, s.selected = append(s.args, "--filter", fmt.Sprint("body.group<", below)), 0
		for _, m := range r.backlog {
			if paymentOf(m.CorrelationId).group() < below {
				s.selected++
			}
		}
	} else {
		s.args = append(s.args, "--all")
	}
	if limit := r.dice.between(1, len(r.backlog)); r.dice.percent(25) {
		s.args, s.selected = append(s.args, "--limit", strconv.Itoa(limit)), min(s.selected, limit)
	}
	if verb == "park" && r.lotExists {
		s.args = append(s.args, "--to", r.lot())
	}
	return s
}

// prepareFirstStep draws the verb that the round is about, and runs what must come before it.
func (r *round) prepareFirstStep() step {
	verb := pick(r.dice, "redrive", "redrive", "redrive", "redrive", "redrive", "jq", "edit",
		"park", "park", "discard", "discard", "collect", "collect", "restore", "restore", "list")
	switch {
	case r.limited:
		verb = pick(r.dice, "collect", "collect", "collect", "restore")
	case r.losesStore:
		verb = pick(r.dice, "redrive", "redrive", "jq", "edit", "park")
	}
	switch verb {
	case "list", "collect":
		return r.wholeQueue(verb)
	case "restore":
		taking := r.wholeQueue("collect")
		if r.dice.percent(50) && !r.limited {
			taking.args = []string{"discard", r.dlq(), "--all"}
		}
		r.perform(taking, nil)
		return r.selecting(verb)
	case "edit":
		r.edits = true
		rows := decode[row](r, r.mustRun("list", r.dlq()))
		if len(rows) != len(r.backlog) {
			r.t.Fatalf("%d of %d messages are listed", len(rows), len(r.backlog))
		}
		return step{args: []string{"edit", pick(r.dice, rows...).ID}, traffic: verb, reads: len(rows) + 1, selected: 1}
	case "jq":
		r.edits = true
		s := r.prepareMove("redrive")
		s.args = append(s.args, "--jq", jqEdit)
		return s
	}
	return r.prepareMove(verb)
}

func (r *round) prepareMove(verb string) step {
	s := r.selecting(verb)
	switch throw := r.dice.IntN(100); {
	case throw < 35:
		r.mustRun("list", r.dlq())
		s.args = append(s.args, "--cached")
	case throw < 45 && verb != "discard" && !r.losesStore:
		r.perform(r.wholeQueue("collect"), nil)
		s.traffic = fromCustody
	default:
		s.reads += s.selected // the scan, and then the pass that moves them
	}
	if verb == "redrive" && r.dice.percent(25) { // several batches, within about a second
		s.args = append(s.args, "--rate", strconv.Itoa(max(20, s.selected*r.dice.between(1, 4))))
	}
	return s
}

// drawSecondStep is what another operator does with a queue whose action has crashed.
func (r *round) drawSecondStep(first step) step {
	verb := pick(r.dice, "list", "redrive", "redrive", "restore", "restore", "discard", "collect", "park")
	switch {
	case r.limited:
		verb = pick(r.dice, "collect", "restore", "restore")
	case first.traffic == "collect" || first.traffic == "discard": // favour moving what may not have left the broker
		verb = pick(r.dice, verb, verb, "restore", "redrive")
	}
	s := r.wholeQueue(verb)
	if verb != "list" && verb != "collect" {
		s = r.selecting(verb)
	}
	s.selected = s.selected/3 + 1 // some are gone by now
	return s
}
