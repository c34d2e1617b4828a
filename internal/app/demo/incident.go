package demo

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	backlog = 600
	canary  = 5
)

// Step is one part of the incident, and what was seen of it.
type Step struct {
	Name     string   `json:"step"`
	Happened bool     `json:"happened"`
	Observed []string `json:"observed"`
}

// incident goes from the first failure to the audit trail. Each step reads its result back from the servers.
type incident struct {
	*Demo
	observed []string

	expected map[string]int
	cause    triage.Cause
	action   triage.Action
}

func (in *incident) observef(format string, args ...any) {
	in.observed = append(in.observed, fmt.Sprintf(format, args...))
}

type step struct {
	name string
	run  func(context.Context) error
}

func (in *incident) runSteps(ctx context.Context, report func(Step) error, steps ...step) error {
	for _, step := range steps {
		in.observed = []string{}
		err := step.run(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err := report(Step{Name: step.name, Happened: err == nil, Observed: in.observed}); err != nil {
			return err
		}
		if err != nil {
			return exit.Findingf("the step %q did not happen: %w", step.name, err)
		}
	}
	return nil
}

// RunUnattended goes through the whole incident with no operator, and fails at the first step that did not happen.
func (d *Demo) RunUnattended(ctx context.Context, report func(Step) error) error {
	in := &incident{Demo: d}
	return in.runSteps(ctx, report, step{"fail", in.sendFailingTraffic}, step{"group", in.findCauses}, step{"compare", in.findFacets},
		step{"annotate", in.annotate},
		step{"redrive", in.redrive}, step{"succeed", in.awaitEffects}, step{"audit", in.checkAudit})
}

// Prepare goes through the incident up to where an operator takes over, and keeps the traffic coming.
func (d *Demo) Prepare(ctx context.Context, report func(Step) error) error {
	in := &incident{Demo: d}
	if err := in.runSteps(ctx, report, step{"fail", in.sendFailingTraffic}, step{"group", in.findCauses}, step{"compare", in.findFacets},
		step{"annotate", in.annotate}); err != nil {
		return err
	}
	d.keepSending(ctx)
	return nil
}

func (in *incident) sendFailingTraffic(ctx context.Context) (err error) {
	breakVendors(in.vendors)
	if err := in.traffic.seedLoans(ctx); err != nil {
		return err
	}
	if in.expected, err = in.traffic.send(ctx, backlog); err != nil {
		return err
	}
	return await(ctx, "every message to succeed or die", func() (bool, error) {
		orders, ordersErr := in.count(ctx, "SELECT count(*) FROM processed_messages WHERE consumer LIKE '%.command'")
		posted, err := in.count(ctx, "SELECT count(*) FROM ledger_entries WHERE kind = 'payment'")
		if err = errors.Join(ordersErr, err); err != nil {
			return false, err
		}
		in.observed = []string{fmt.Sprintf("%d messages sent: %d orders succeeded, and %d payments were posted", backlog, orders, posted)}
		settled := orders+posted == in.expected[""]
		for _, name := range slices.Sorted(maps.Keys(in.expected))[1:] {
			queue, err := in.Triage.Queue(ctx, name)
			if err != nil {
				return false, err
			}
			in.observef("%4d in %s", queue.Ready, name)
			settled = settled && queue.Ready == in.expected[name]
		}
		return settled, nil
	})
}

func (in *incident) count(ctx context.Context, sql string, args ...any) (n int, err error) {
	err = in.pool.QueryRow(ctx, sql, args...).Scan(&n)
	return n, err
}

func (in *incident) findCauses(ctx context.Context) error {
	for _, queue := range slices.Sorted(maps.Keys(in.expected))[1:] {
		if _, err := in.Triage.Scan(ctx, queue, triage.ScanOptions{}); err != nil {
			return err
		}
		causes, err := in.Triage.Causes(ctx, queue, "")
		if err != nil {
			return err
		}
		for _, cause := range causes {
			in.observef("%4d in %s: %s", cause.Count, queue, cause.Error)
		}
		if queue == floodParking {
			if len(causes) != 2 || !strings.Contains(causes[0].Error, "no flood map") {
				return errors.New("the flood vendor's two faults are not two causes, with the missing maps first")
			}
			in.cause = causes[0]
		}
	}
	return nil
}

// findFacets finds what sets apart the dead letters that carry no error, in JSON and in protobuf.
func (in *incident) findFacets(ctx context.Context) error {
	for _, c := range []struct {
		otherService
		facet string
	}{{statements, "body.client.version=4.2.0"}, {rates, "body.3.1=LIBOR-6M"}} {
		rejected, err := c.run(ctx, in.conn, in.traffic.publisher)
		if err != nil {
			return err
		}
		err = await(ctx, c.dlq()+" to fill", func() (bool, error) {
			queue, err := in.Triage.Queue(ctx, c.dlq())
			return queue.Ready == rejected, err
		})
		if err != nil {
			return err
		}
		if _, err := in.Triage.Scan(ctx, c.dlq(), triage.ScanOptions{}); err != nil {
			return err
		}
		facets, err := in.Triage.Facets(ctx, c.dlq(), "", "")
		if err != nil {
			return err
		}
		if len(facets.Rows) == 0 || facets.Rows[0].Filter != c.facet {
			return fmt.Errorf("the first facet of %s is not %s", c.dlq(), c.facet)
		}
		in.observef("%4d in %s carry no error, and %d of them have %s", rejected, c.dlq(), facets.Rows[0].Count, facets.Rows[0].Filter)
	}
	return nil
}

func (in *incident) act(ctx context.Context, request triage.Request, reason string) (triage.Action, error) {
	request.Queue, request.Selection = floodParking, triage.Selection{Filter: "cause:" + in.cause.ID, Expect: &in.cause.Count}
	plan, err := in.Triage.Plan(ctx, request)
	if err != nil {
		return triage.Action{}, err
	}
	return in.Triage.Run(ctx, plan, triage.RunOptions{Reason: reason})
}

func (in *incident) annotate(ctx context.Context) error {
	const note = "the vendor has restored its maps, so these can be redriven"
	in.vendors.SetFaults("flood")
	if _, err := in.act(ctx, triage.Request{Kind: triage.Annotate, Note: note, Decision: "retry"}, ""); err != nil {
		return err
	}
	decided, err := in.Triage.Count(ctx, floodParking, "decision:retry")
	in.observef("%d carry the decision retry: %q", decided, note)
	return errors.Join(err, expect("annotated messages", decided, in.cause.Count))
}

func (in *incident) redrive(ctx context.Context) (err error) {
	if in.action, err = in.act(ctx, triage.Request{Kind: triage.Redrive, Canary: canary}, "the flood maps are back"); err != nil {
		return err
	}
	left, err := in.Triage.Queue(ctx, floodParking)
	in.observef("action %s %s: a canary of %d, %d confirmed in all, %d in doubt", in.action.ID, in.action.State, canary, in.action.Done, in.action.InDoubt)
	in.observef("%d of the other cause are still in %s", left.Ready, floodParking)
	return errors.Join(err, expect("redriven messages", in.action.Done, in.cause.Count),
		expect("messages left", left.Ready, in.expected[floodParking]-in.cause.Count))
}

func (in *incident) awaitEffects(ctx context.Context) error {
	return await(ctx, "each redriven message to take effect once", func() (bool, error) {
		in.observed = nil
		all := true
		for _, effect := range []struct{ what, rows string }{
			{"an inbox row", "processed_messages p WHERE p.message_id = m.message_id"},
			{"an audit entry", "audits a WHERE a.correlation_id = m.correlation_id AND a.action = 'flood_submitted'"},
			{"a published event", "outbox_messages o WHERE o.causation_id = m.message_id AND o.event_type = 'FloodCompleted' AND o.published_at IS NOT NULL"},
		} {
			once, err := in.count(ctx, "SELECT count(*) FROM triage_messages m WHERE m.state = 'sent' AND 1 = (SELECT count(*) FROM "+effect.rows+")")
			if err != nil {
				return false, err
			}
			in.observef("%d of %d have %s, exactly once", once, in.cause.Count, effect.what)
			all = all && once == in.cause.Count
		}
		return all, nil
	})
}

func (in *incident) checkAudit(ctx context.Context) error {
	records, err := in.Triage.Audit(ctx, triage.AuditQuery{OperatorsOnly: true, Limit: 10})
	if err != nil {
		return err
	}
	var actions []string
	for _, record := range slices.Backward(records) {
		actions = append(actions, record.Action)
		in.observef("%s %s %s: %s", record.Actor, record.Action, record.TargetID, record.Reason)
	}
	if !slices.Equal(actions, []string{"annotate", "redrive", "redrive.finished"}) {
		return errors.New("the audit table does not have the annotation, the redrive and its outcome")
	}
	verdict, err := in.Triage.VerifyAudit(ctx)
	if err != nil {
		return err
	}
	if !verdict.Intact {
		return errors.New(strings.Join(verdict.Problems, "; "))
	}
	in.observef("the hashes of all %s verify", output.Counted(verdict.Entries, "record"))
	return nil
}

func expect(what string, got, want int) error {
	if got != want {
		return fmt.Errorf("%s: %d, and not %d", what, got, want)
	}
	return nil
}
