package drill

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const pollInterval = 20 * time.Millisecond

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

func atMost(name string, expected, observed int) Check {
	return Check{name, fmt.Sprintf("at most %d", expected), fmt.Sprint(observed), observed <= expected}
}

func (tb *testbed) check(checks ...Check) { tb.checks = append(tb.checks, checks...) }

// failedStep ends a scenario early, as a failed check and not as an error.
type failedStep struct{ Check }

func (m failedStep) Error() string { return m.Name + ": " + m.Observed }

// await polls until done. It gives up early when the pod, which may be nil, has ended.
func (o Options) await(ctx context.Context, p *pod, what string, done func() (bool, error)) error {
	var ended <-chan struct{}
	if p != nil {
		ended = p.ended
	}
	failed := failedStep{Check{Name: what, Expected: "within " + o.StepTimeout.String(), Observed: "not in that time"}}
	for timeout := time.After(o.StepTimeout); ; {
		if finished, err := done(); finished || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollInterval):
			continue
		case <-ended:
			failed.Observed = "the process ended"
		case <-timeout:
		}
		if p != nil {
			o.Progress("Its last words: %s", p.lastLogLine())
		}
		return failed
	}
}

// awaitBriefly waits up to a second for a condition that would make a fault hit harder, and goes on without it.
func awaitBriefly(ctx context.Context, done func() (bool, error)) error {
	err := Options{StepTimeout: time.Second}.await(ctx, nil, "", done)
	if errors.As(err, new(failedStep)) {
		return nil
	}
	return err
}

// countSeenOnce counts those of the wanted that were seen exactly once.
func countSeenOnce(wanted, seen []string) (n int) {
	times := map[string]int{}
	for _, name := range seen {
		times[name]++
	}
	for _, name := range wanted {
		if times[name] == 1 {
			n++
		}
	}
	return n
}
