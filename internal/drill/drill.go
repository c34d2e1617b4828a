// Package drill puts faults into real serve processes, on queues and a schema of its own, and counts from the
// broker and the database whether the platform's promises held. It may import all that cmd does.
package drill

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/config"
	"github.com/dlqctl/dlqctl/internal/exit"
)

// Scenario is one fault and what must hold through it.
type Scenario struct {
	Name       string `json:"scenario"`
	Hypothesis string `json:"hypothesis"`
	play       func(context.Context, *stage) ([]Check, error)
}

// Scenarios lists every scenario, in the order in which they run.
func Scenarios() []Scenario {
	return []Scenario{{
		Name:       "kill-consumer",
		Hypothesis: "When a consumer is killed with work in flight, every message still has exactly one audit entry and one event.",
		play:       killConsumer,
	}}
}

// Choose returns the named scenarios, or all of them when none is named.
func Choose(names ...string) ([]Scenario, error) {
	var known []string
	for _, scenario := range Scenarios() {
		known = append(known, scenario.Name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, exit.Usagef("there is no scenario %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(Scenarios(), func(s Scenario) bool { return len(names) > 0 && !slices.Contains(names, s.Name) }), nil
}

// Check is one expectation beside what was counted.
type Check struct {
	Name     string `json:"name"`
	Expected string `json:"expected"`
	Observed string `json:"observed"`
	Passed   bool   `json:"passed"`
}

func exactly(name string, expected, observed int) Check {
	return Check{name, fmt.Sprint(expected), fmt.Sprint(observed), observed == expected}
}

func atLeast(name string, expected, observed int) Check {
	return Check{name, fmt.Sprintf("at least %d", expected), fmt.Sprint(observed), observed >= expected}
}

// Result is the outcome of a scenario that ran to its end.
type Result struct {
	Scenario string  `json:"scenario"`
	Passed   bool    `json:"passed"`
	Checks   []Check `json:"checks"`
}

// Options say where a drill runs.
type Options struct {
	Servers config.Servers
	// Executable is the dlqctl whose serve is put to the test.
	Executable string
	// Progress takes one line for the person who watches.
	Progress func(format string, args ...any)
}

const cleanUpTimeout = time.Minute

// Run plays the scenario in a new namespace and removes that again, also when ctx has ended.
// A promise that did not hold is a result. An error means that the drill could not run, or could not clean up.
func (s Scenario) Run(ctx context.Context, options Options) (result Result, err error) {
	st := &stage{Options: options}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
		defer cancel()
		err = errors.Join(err, st.strike(ctx))
	}()
	var checks []Check
	if err = st.build(ctx); err == nil {
		checks, err = s.play(ctx, st)
	}
	if ctx.Err() != nil {
		return Result{}, ctx.Err()
	}
	if err != nil {
		return Result{}, err
	}
	return Result{Scenario: s.Name, Checks: checks, Passed: !slices.ContainsFunc(checks, func(c Check) bool { return !c.Passed })}, nil
}
