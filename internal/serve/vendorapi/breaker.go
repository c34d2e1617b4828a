package vendorapi

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
)

// What a call says about the vendor's health. Nil means that it works.
var (
	errUnhealthy  = errors.New("the vendor is failing")
	errNoEvidence = errors.New("the call says nothing about the vendor")
)

// breaker opens after a run of failures with no success between them, and then lets one probe through per cool-down.
type breaker struct {
	name     string
	circuit  *gobreaker.TwoStepCircuitBreaker[struct{}]
	interval time.Duration
	// pausedUntil is the time that the vendor named in Retry-After.
	pausedUntil atomic.Pointer[time.Time]
}

func newBreaker(name string, s settings, log *slog.Logger) *breaker {
	return &breaker{
		name:     name,
		interval: min(max(s.CoolDown/10, 5*time.Millisecond), 100*time.Millisecond),
		circuit: gobreaker.NewTwoStepCircuitBreaker[struct{}](gobreaker.Settings{
			Timeout:     s.CoolDown,
			ReadyToTrip: func(counts gobreaker.Counts) bool { return counts.ConsecutiveFailures >= s.Failures },
			IsExcluded:  func(err error) bool { return errors.Is(err, errNoEvidence) },
			OnStateChange: func(_ string, _, to gobreaker.State) {
				log.Info("breaker changed", "vendor", name, "state", to.String())
			},
		}),
	}
}

// allow returns an outage, or the function that takes the call's verdict.
func (b *breaker) allow() (report func(verdict error), probe bool, err error) {
	if b.paused() {
		return nil, false, &errtype.Outage{Cause: fmt.Errorf("%s vendor asked for a pause", b.name), Wait: b.wait}
	}
	if report, err = b.circuit.Allow(); err != nil {
		return nil, false, &errtype.Outage{Cause: fmt.Errorf("%s vendor is down: its breaker is open", b.name), Wait: b.wait}
	}
	return report, b.circuit.State() == gobreaker.StateHalfOpen, nil
}

func (b *breaker) paused() bool {
	until := b.pausedUntil.Load()
	return until != nil && time.Now().Before(*until)
}

func (b *breaker) wait(ctx context.Context) {
	tick := time.NewTicker(b.interval)
	defer tick.Stop()
	for !b.wouldAllow() {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}

func (b *breaker) wouldAllow() bool {
	state, counts := b.circuit.State(), b.circuit.Counts()
	probeIsFree := state == gobreaker.StateHalfOpen && counts.Requests == counts.TotalExclusions
	return !b.paused() && (state == gobreaker.StateClosed || probeIsFree)
}
