// Package drill puts faults into real serve processes, on queues and a schema of its own, and counts from the
// broker and the database whether the platform's promises held. It may import all that cmd does.
package drill

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

const cleanUpTimeout = time.Minute

// Options say where and how a drill runs.
type Options struct {
	Servers config.Servers
	// Executable is the dlqctl that is put to the test.
	Executable string
	// Seed decides where the faults fall.
	Seed uint64
	// Short has less load, and each fault once.
	Short bool
	// StepTimeout is how long one step may take before it counts as failed.
	StepTimeout time.Duration
	// Progress takes one line for the person who watches.
	Progress func(format string, args ...any)
}

// size picks between the short form and the full one.
func (o Options) size(short, full int) int {
	if o.Short {
		return short
	}
	return full
}

// Result is the outcome of a scenario.
type Result struct {
	Scenario   string  `json:"scenario"`
	Hypothesis string  `json:"hypothesis"`
	Passed     bool    `json:"passed"`
	Seed       uint64  `json:"seed"`
	Checks     []Check `json:"checks"`
	// RecoverySeconds is from the end of the last fault until all work was done. It is nil where that never was.
	RecoverySeconds *float64 `json:"recovery_seconds"`
	Seconds         float64  `json:"seconds"`
}

func seconds(d time.Duration) float64 { return float64(d.Milliseconds()) / 1000 }

// Run runs the scenario in a new namespace and removes that again, also when ctx has ended.
// A promise that did not hold is a result. An error means that the drill could not run, or could not clean up.
func (s Scenario) Run(ctx context.Context, options Options) (Result, error) {
	return options.audited(ctx, Result{Scenario: s.Name, Hypothesis: s.Hypothesis}, func(result *Result) (err error) {
		tb := &testbed{Options: options, consumes: s.consumes, sinks: sinks[s.Name], random: rand.New(rand.NewPCG(options.Seed, 0))}
		defer func() {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
			defer cancel()
			err = errors.Join(err, tb.tearDown(ctx))
		}()
		if err = tb.setUp(ctx); err == nil {
			err = s.run(ctx, tb)
		}
		if failed := (failedStep{}); errors.As(err, &failed) {
			tb.checks, err = append(tb.checks, failed.Check), nil
		}
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		if result.Checks = tb.checks; !tb.drained.IsZero() {
			result.RecoverySeconds = new(seconds(tb.drained.Sub(tb.faultEnded)))
		}
		return nil
	})
}

func (o Options) connect(ctx context.Context) (*pgx.Conn, error) {
	pool, err := postgres.Connect(ctx, o.Servers.DatabaseURL, 1)
	if err != nil {
		return nil, err
	}
	defer pool.Close()
	pooled, err := pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	return pooled.Hijack(), nil
}

// audited writes a run's start and its end to the database's own audit table, outside any namespace.
func (o Options) audited(ctx context.Context, result Result, run func(*Result) error) (Result, error) {
	pool, err := postgres.Connect(ctx, o.Servers.DatabaseURL, 1)
	if err != nil {
		return Result{}, err
	}
	defer pool.Close()
	entry := audit.ByOperator(o.Servers.Operator)
	entry.Action, entry.TargetType, entry.TargetID, entry.CorrelationID = "drill", "scenario", result.Scenario, uuid.NewString()
	entry.New = map[string]uint64{"seed": o.Seed}
	err = audit.Write(ctx, pool, entry)
	hasTable := !postgres.HasCode(err, postgres.UndefinedTable)
	if !hasTable {
		o.Progress("This run is not audited: the database has no audit table. `dlqctl migrate --console-only` makes one.")
	} else if err != nil {
		return Result{}, fmt.Errorf("%w; a drill needs a login that may act", err)
	}

	began := time.Now()
	err = run(&result)
	result.Seed, result.Seconds = o.Seed, seconds(time.Since(began))
	result.Passed = len(result.Checks) > 0 && !slices.ContainsFunc(result.Checks, func(c Check) bool { return !c.Passed })
	switch entry.New = result; {
	case !hasTable:
		return result, err
	case len(result.Checks) == 0:
		entry.Action = "drill.abandoned"
	case result.Passed:
		entry.Action = "drill.passed"
	default:
		entry.Action = "drill.failed"
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	return result, errors.Join(err, audit.Write(ctx, pool, entry))
}
