package soak

import (
	"fmt"
	"maps"
	"slices"
)

// check is a promise that a round can break.
type check string

const (
	checkLost       check = "lost"
	checkStoreLost  check = "lost with the store"
	checkUncounted  check = "duplicates not reported"
	checkResent     check = "sent again and not reported"
	checkFalseDoubt check = "in doubt without a fault"
	checkOverstated check = "reported done and not sent"
	checkUnmarked   check = "waiting duplicates not marked"
	checkBystander  check = "copies to the bystander"
	checkDamaged    check = "damaged or unknown"
	checkEnds       check = "never came to rest"
)

var everyCheck = []check{
	checkLost, checkStoreLost, checkUncounted, checkResent, checkFalseDoubt,
	checkOverstated, checkUnmarked, checkBystander, checkDamaged, checkEnds,
}

// countingReason marks the actions by which the soak itself reads custody.
const countingReason = "counting"

type finding struct {
	check check
	count int
	text  string
}

// found is one copy of a payment, in a queue or in custody.
type found struct {
	payment              payment
	damaged, atBystander bool
	// sentBy and previous are the action that sent it to the work queue or parking lot, and the id it had before.
	sentBy, previous string
}

// evidence is all that is known of a round at rest.
type evidence struct {
	published        map[payment]int
	copies           []found
	rows             []row
	actions          []action
	hit, undisturbed map[string]bool
	storeLost        bool
}

// balance compares each payment's copies with its own count, so that a duplicate of one cannot hide the loss of another.
func (e *evidence) balance() (missing, surplus []payment) {
	counts := map[payment]int{}
	for _, c := range e.copies {
		if !c.damaged && !c.atBystander {
			counts[c.payment]++
		}
	}
	for _, p := range slices.Sorted(maps.Keys(e.published)) {
		extra := counts[p] - e.published[p]
		missing = append(missing, slices.Repeat([]payment{p}, max(-extra, 0))...)
		surplus = append(surplus, slices.Repeat([]payment{p}, max(extra, 0))...)
	}
	return missing, surplus
}

func (e *evidence) lost() int {
	missing, _ := e.balance()
	return len(missing)
}

// reported is the doubt of the actions that met a fault. No other action can have made a duplicate.
func (e *evidence) reported() (doubt int) {
	for _, a := range e.actions {
		if e.hit[a.Reason] {
			doubt += a.InDoubt
		}
	}
	return doubt
}

// sentBy returns how many copies an action sent, and the payment of each message that they came from.
func (e *evidence) sentBy(a action) (copies int, messages map[string]payment) {
	messages = map[string]payment{}
	for _, c := range e.copies {
		if c.sentBy == a.ID && !c.atBystander {
			copies++
			messages[c.previous] = c.payment
		}
	}
	return copies, messages
}

// waitingDuplicates counts the waiting rows that are certainly surplus, and those of them that say so.
func (e *evidence) waitingDuplicates() (duplicates, marked int) {
	waiting, flagged := map[payment]int{}, map[payment]int{}
	for _, w := range e.rows {
		if p := paymentOf(w.CorrelationID); w.State == "waiting" {
			waiting[p]++
			if w.PossibleDuplicate {
				flagged[p]++
			}
		}
	}
	moved := e.certainlyMoved()
	for p, count := range waiting {
		surplus := max(0, count-max(0, e.published[p]-moved[p]))
		duplicates, marked = duplicates+surplus, marked+min(surplus, flagged[p])
	}
	return duplicates, marked
}

// certainlyMoved is a lower bound of the originals that have left the queue. Once a second action has
// run, it may have taken the marked copy and left the original, and so nothing is certain.
func (e *evidence) certainlyMoved() map[payment]int {
	moved := map[payment]int{}
	acting := slices.DeleteFunc(slices.Clone(e.actions), func(a action) bool { return e.undisturbed[a.Reason] || a.Reason == countingReason })
	if len(acting) != 1 {
		return moved
	}
	_, messages := e.sentBy(acting[0])
	for _, p := range messages {
		moved[p]++
	}
	for _, w := range e.rows {
		if p := paymentOf(w.CorrelationID); w.inCustody() {
			moved[p] = max(moved[p], 1)
		}
	}
	return moved
}

func (e *evidence) judge() (findings []finding) {
	add := func(c check, count int, format string, args ...any) {
		if count > 0 {
			findings = append(findings, finding{c, count, fmt.Sprintf(format, args...)})
		}
	}
	var damaged, strays []payment
	for _, c := range e.copies {
		if c.damaged || e.published[c.payment] == 0 {
			damaged = append(damaged, c.payment)
		}
		if c.atBystander {
			strays = append(strays, c.payment)
		}
	}
	add(checkDamaged, len(damaged), "%s", e.describe(damaged))
	add(checkBystander, len(strays), "%s", e.describe(strays))

	missing, surplus := e.balance()
	if e.storeLost { // and with it the count of duplicates
		add(checkStoreLost, len(missing), "%s", e.describe(missing))
		return findings
	}
	add(checkLost, len(missing), "%s", e.describe(missing))
	add(checkUncounted, len(surplus)-e.reported(), "%d in doubt for a surplus of %s", e.reported(), e.describe(surplus))
	for _, a := range e.actions {
		copies, messages := e.sentBy(a)
		again := copies - min(len(messages), a.Selected)
		add(checkResent, again-a.InDoubt, "%s %s sent %d twice, and has %d in doubt", a.Kind, a.ID, again, a.InDoubt)
		if a.Kind == "redrive" || a.Kind == "edit" || a.Kind == "park" {
			add(checkOverstated, a.Done-copies, "%s %s has %d done, and %d arrived", a.Kind, a.ID, a.Done, copies)
		}
		if e.undisturbed[a.Reason] {
			add(checkFalseDoubt, a.InDoubt, "%s %s has %d", a.Kind, a.ID, a.InDoubt)
		}
	}
	duplicates, marked := e.waitingDuplicates()
	add(checkUnmarked, duplicates-marked, "%d wait, and %d are listed with possible_duplicate", duplicates, marked)
	return findings
}

func (e *evidence) describe(copies []payment) string {
	text := fmt.Sprint(len(copies), ", among them")
	payments := slices.Compact(slices.Clone(copies))
	for _, p := range payments[:min(len(payments), 6)] {
		text += fmt.Sprintf(" %s (%d published)", p.label(), e.published[p])
	}
	return text
}
