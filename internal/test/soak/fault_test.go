package soak

import (
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/sim/proxy"
)

// damage is what a fault does to the connections to one server.
type damage int

const (
	unharmed damage = iota
	reset           // and new ones work
	outage          // and new ones are refused
	halfOpen        // the server is not told
)

type faultKind struct {
	name          string
	signal        os.Signal
	broker, store damage
}

// A kill cuts the relays too, so that they pass on nothing that comes after its point.
var (
	kill         = faultKind{"kill -9", os.Kill, outage, outage}
	killUnheard  = faultKind{"kill -9, broker half-open", os.Kill, halfOpen, outage}
	interrupt    = faultKind{"SIGINT", os.Interrupt, unharmed, unharmed}
	brokerFaults = []faultKind{
		kill, kill, kill, killUnheard, killUnheard, interrupt, interrupt,
		{"broker reset", nil, reset, unharmed},
		{"broker reset and down", nil, outage, unharmed},
		{"broker half-open", nil, halfOpen, unharmed},
	}
	storeFaults = []faultKind{
		{"database reset", nil, unharmed, reset},
		{"database reset and down", nil, unharmed, outage},
		{"database half-open", nil, unharmed, halfOpen},
		{"kill -9, both half-open", os.Kill, halfOpen, halfOpen},
	}
)

// moment is when the broker learns that a half-open connection is dead.
type moment string

const (
	afterDelay    moment = "after the delay"
	beforeResume  moment = "before the next resume"
	afterResuming moment = "once the next resume has ended"
)

type fault struct {
	faultKind
	aim           aim
	brokerNotices moment
	// delay is how long a server takes to notice by itself. The database always does, since it holds the queue's lock.
	delay time.Duration
}

func (r *round) drawFault(d dice, at aim) *fault {
	kinds := brokerFaults
	if r.store.serverURL != "" {
		kinds = slices.Concat(brokerFaults, storeFaults)
	}
	return &fault{
		faultKind: pick(d, kinds...), aim: at,
		brokerNotices: pick(d, afterDelay, beforeResume, afterResuming, afterResuming),
		delay:         time.Duration(d.between(20, 1200)) * time.Millisecond,
	}
}

func (f *fault) String() string {
	text := fmt.Sprint(f.name, " ", f.aim)
	if f.broker == halfOpen || f.store == halfOpen {
		text += fmt.Sprint(", delay ", f.delay)
	}
	if f.broker == halfOpen {
		text += fmt.Sprint(", the broker notices ", f.brokerNotices)
	}
	return text
}

// strike goes in an order that leaves a killed process no last word, and a half-open server no sign of the kill.
func (f *fault) strike(process *os.Process, toBroker, toStore *proxy.Proxy) {
	type target struct {
		relay  *proxy.Proxy
		damage damage
		timed  bool
	}
	targets := []target{{toBroker, f.broker, f.brokerNotices == afterDelay}}
	if toStore != nil {
		targets = append(targets, target{toStore, f.store, true})
	}
	for _, t := range targets {
		if t.damage == halfOpen {
			t.relay.HalfOpen()
			if t.timed {
				time.AfterFunc(f.delay, func() { t.relay.Cut(); t.relay.Restore() })
			}
		}
	}
	if f.signal != nil {
		_ = process.Signal(f.signal) // if it has ended, its exit code shows a miss
	}
	for _, t := range targets {
		if t.damage == reset || t.damage == outage {
			t.relay.Cut()
		}
		if t.damage == reset {
			t.relay.Restore()
		}
	}
}

// hold is a relay that may have half-open connections.
type hold struct {
	relay *proxy.Proxy
	until moment
}

// release tells the servers of the half-open connections that were to last until one of the moments.
func (r *round) release(moments ...moment) {
	r.holds = slices.DeleteFunc(r.holds, func(h hold) bool {
		if !slices.Contains(moments, h.until) {
			return false
		}
		h.relay.Close()
		if h.until != afterDelay {
			r.tell("the broker notices a dead connection")
		}
		return true
	})
}

func (r *round) releaseAll() { r.release(afterDelay, beforeResume, afterResuming) }

// brokerIsHeld reports whether waiting would not end every half-open connection.
func (r *round) brokerIsHeld() bool {
	return slices.ContainsFunc(r.holds, func(h hold) bool { return h.until != afterDelay })
}
