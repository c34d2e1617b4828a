package soak

import (
	"bytes"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// action is a line of `actions --json`.
type action struct {
	ID       string `json:"id"`
	Kind     string `json:"kind"`
	State    string `json:"state"`
	Selected int    `json:"selected"`
	Done     int    `json:"done"`
	InDoubt  int    `json:"in_doubt"`
	Detail   string `json:"detail"`
	// Reason names the step that began it, which a killed command cannot tell us.
	Reason string `json:"reason"`
}

// row is a line of `list --json`.
type row struct {
	ID                string `json:"id"`
	State             string `json:"state"`
	CorrelationID     string `json:"correlation_id"`
	PossibleDuplicate bool   `json:"possible_duplicate"`
}

func (w row) inCustody() bool { return w.State == "collected" || w.State == "discarded" }

func decode[T any](r *round, lines string) (records []T) {
	for line := range strings.Lines(lines) {
		var record T
		testenv.Must(r.t, json.Unmarshal([]byte(line), &record))
		records = append(records, record)
	}
	return records
}

// outcome is how a command ended, and whether its fault struck.
type outcome struct {
	testenv.Result
	struck bool
}

// run runs a command, with a fault or none. It tries again while a dead process still has the queue's lock.
func (r *round) run(f *fault, args ...string) (o outcome) {
	testenv.Eventually(r.t, "the queue's lock", func() bool {
		o = r.runOnce(f, args)
		// A list succeeds without the lock, from what the last scan saw.
		lockedOut := strings.Contains(o.Stderr, "in use by") && (o.Code != 0 || args[0] == "list")
		return !lockedOut || o.struck || r.brokerIsHeld()
	})
	r.tell("dlqctl %s: exit %d", strings.Join(args, " "), o.Code)
	switch {
	case o.struck && o.Code != 0:
		r.tell("    hit by %s", f)
		r.totals.addFault(f, args[0])
	case o.struck:
		r.tell("    it outlived %s", f)
		r.totals.add(faultsOutlived, 1)
	case f != nil:
		r.tell("    it never came to %s", f)
		r.totals.add(faultsMissed, 1)
	}
	if o.Stderr != "" {
		lines := strings.Split(strings.TrimSpace(o.Stderr), "\n")
		r.tell("    %.400s", strings.Join(lines[max(0, len(lines)-2):], " / "))
	}
	r.troubled = r.troubled || o.struck
	mayFail, signalled := r.troubled || r.limited && args[0] == "list", o.struck && f.signal != nil
	if explained := o.Code == 0 || mayFail && o.Code == 1 || signalled && (o.Code == -1 || o.Code == 130); !explained {
		r.t.Fatalf("no fault explains the exit code %d of dlqctl %s:\n%s", o.Code, args[0], o.Stderr)
	}
	return o
}

// mustRun runs a command that has to succeed whatever came before, and returns its output.
func (r *round) mustRun(args ...string) string {
	o := r.run(nil, args...)
	if o.Code != 0 {
		r.t.Fatalf("dlqctl %s failed:\n%s", args[0], o.Stderr)
	}
	return o.Stdout
}

// actions returns the round's actions, oldest first.
func (r *round) actions() []action {
	o := r.runOnce(nil, []string{"actions"})
	if o.Code != 0 {
		r.t.Fatalf("dlqctl actions failed:\n%s", o.Stderr)
	}
	actions := decode[action](r, o.Stdout)
	slices.Reverse(actions)
	return actions
}

func (r *round) runOnce(f *fault, args []string) outcome {
	brokerURL, storeURL := r.broker.RabbitMQURL, r.store.serverURL
	var process *os.Process
	var starting sync.Mutex
	var watch sight
	if f != nil {
		watch.aim = f.aim
		var toBroker, toStore *proxy.Proxy
		strike := func() {
			starting.Lock()
			defer starting.Unlock()
			f.strike(process, toBroker, toStore)
		}
		toBroker = r.relay(&brokerURL, watch.onBroker, strike)
		defer func() { r.closeOrHold(toBroker, watch.hasTripped() && f.broker == halfOpen, f.brokerNotices) }()
		if storeURL != "" {
			toStore = r.relay(&storeURL, watch.onStore, strike)
			defer func() { r.closeOrHold(toStore, watch.hasTripped() && f.store == halfOpen, afterDelay) }()
		}
	}

	environ := append([]string{
		"RABBITMQ_URL=" + brokerURL, "RABBITMQ_MANAGEMENT_URL=" + r.broker.ManagementURL, "DATABASE_URL=" + storeURL,
		"DLQCTL_CLUSTER=" + r.name, "DLQCTL_OPERATOR=" + r.operator, "EDITOR=" + editorEdit, "TMPDIR=" + r.folder,
	}, r.store.environ...)
	var stdout, stderr bytes.Buffer
	command := testenv.Command(r.t, environ, append(slices.Clone(args), "--json")...)
	command.Stdout, command.Stderr = &stdout, &stderr
	starting.Lock()
	err := command.Start()
	process = command.Process
	starting.Unlock()
	testenv.Must(r.t, err)
	hang := time.AfterFunc(testenv.Patience, func() { _ = process.Kill() })
	_ = command.Wait() // the exit code says it all
	if !hang.Stop() {
		r.t.Fatalf("dlqctl %q hung, with the fault %v:\n%s", args, f, &stderr)
	}
	return outcome{testenv.Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: command.ProcessState.ExitCode()}, watch.hasTripped()}
}

// relay puts a relay before a server, and points the URL at it.
func (r *round) relay(url *string, newTripwire func(bool) proxy.Tripwire, strike func()) *proxy.Proxy {
	relay, err := proxy.Start(*url)
	testenv.Must(r.t, err)
	relay.Trip(newTripwire, strike)
	*url = relay.URL
	return relay
}

func (r *round) closeOrHold(relay *proxy.Proxy, held bool, until moment) {
	if held {
		r.holds = append(r.holds, hold{relay, until})
	} else {
		relay.Close()
	}
}
