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

// Step is one part of the story, and what was seen of it.
type Step struct {
	Name     string   `json:"step"`
	Happened bool     `json:"happened"`
	Observed []string `json:"observed"`
}

// story is an incident from first failure to audit. Each chapter reads its result back from the servers.
type story struct {
	*Demo
	observed []string

	bound   map[string]int
	cause   triage.Cause
	redrive triage.Action
}

func (s *story) observef(format string, args ...any) {
	s.observed = append(s.observed, fmt.Sprintf(format, args...))
}

type chapter struct {
	name string
	tell func(context.Context) error
}

func (s *story) tell(ctx context.Context, report func(Step) error, chapters ...chapter) error {
	for _, chapter := range chapters {
		s.observed = []string{}
		err := chapter.tell(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err := report(Step{Name: chapter.name, Happened: err == nil, Observed: s.observed}); err != nil {
			return err
		}
		if err != nil {
			return exit.Findingf("the step %q did not happen: %w", chapter.name, err)
		}
	}
	return nil
}

// Play tells the whole story with no operator, and fails at the first step that did not happen.
func (d *Demo) Play(ctx context.Context, report func(Step) error) error {
	s := &story{Demo: d}
	return s.tell(ctx, report, chapter{"fail", s.fail}, chapter{"group", s.group}, chapter{"compare", s.compare},
		chapter{"annotate", s.annotate},
		chapter{"redrive", s.sendBack}, chapter{"succeed", s.succeed}, chapter{"audit", s.audit})
}

// Stage tells the story up to where an operator takes over, and keeps the traffic coming.
func (d *Demo) Stage(ctx context.Context, report func(Step) error) error {
	s := &story{Demo: d}
	if err := s.tell(ctx, report, chapter{"fail", s.fail}, chapter{"group", s.group}, chapter{"compare", s.compare},
		chapter{"annotate", s.annotate}); err != nil {
		return err
	}
	d.keepSending(ctx)
	return nil
}

func (s *story) fail(ctx context.Context) (err error) {
	breakVendors(s.vendors)
	if err := s.traffic.seedLoans(ctx); err != nil {
		return err
	}
	if s.bound, err = s.traffic.send(ctx, backlog); err != nil {
		return err
	}
	return await(ctx, "every message to succeed or die", func() (bool, error) {
		orders, ordersErr := s.count(ctx, "SELECT count(*) FROM processed_messages WHERE consumer LIKE '%.command'")
		posted, err := s.count(ctx, "SELECT count(*) FROM ledger_entries WHERE kind = 'payment'")
		if err = errors.Join(ordersErr, err); err != nil {
			return false, err
		}
		s.observed = []string{fmt.Sprintf("%d messages sent: %d orders succeeded, and %d payments were posted", backlog, orders, posted)}
		settled := orders+posted == s.bound[""]
		for _, name := range slices.Sorted(maps.Keys(s.bound))[1:] {
			queue, err := s.Triage.Queue(ctx, name)
			if err != nil {
				return false, err
			}
			s.observef("%4d in %s", queue.Ready, name)
			settled = settled && queue.Ready == s.bound[name]
		}
		return settled, nil
	})
}

func (s *story) count(ctx context.Context, sql string, args ...any) (n int, err error) {
	err = s.pool.QueryRow(ctx, sql, args...).Scan(&n)
	return n, err
}

func (s *story) group(ctx context.Context) error {
	for _, queue := range slices.Sorted(maps.Keys(s.bound))[1:] {
		if _, err := s.Triage.Scan(ctx, queue, triage.ScanOptions{}); err != nil {
			return err
		}
		causes, err := s.Triage.Causes(ctx, queue, "")
		if err != nil {
			return err
		}
		for _, cause := range causes {
			s.observef("%4d in %s: %s", cause.Count, queue, cause.Error)
		}
		if queue == floodParking {
			if len(causes) != 2 || !strings.Contains(causes[0].Error, "no flood map") {
				return errors.New("the flood vendor's two faults are not two causes, with the missing maps first")
			}
			s.cause = causes[0]
		}
	}
	return nil
}

// compare finds what sets apart the dead letters that carry no error, in JSON and in protobuf.
func (s *story) compare(ctx context.Context) error {
	for _, c := range []struct {
		neighbour
		trait string
	}{{statements, "body.client.version=4.2.0"}, {rates, "body.3.1=LIBOR-6M"}} {
		rejected, err := c.run(ctx, s.conn, s.traffic.publisher)
		if err != nil {
			return err
		}
		err = await(ctx, c.dlq()+" to fill", func() (bool, error) {
			queue, err := s.Triage.Queue(ctx, c.dlq())
			return queue.Ready == rejected, err
		})
		if err != nil {
			return err
		}
		if _, err := s.Triage.Scan(ctx, c.dlq(), triage.ScanOptions{}); err != nil {
			return err
		}
		facets, err := s.Triage.Facets(ctx, c.dlq(), "", "")
		if err != nil {
			return err
		}
		if len(facets.Rows) == 0 || facets.Rows[0].Filter != c.trait {
			return fmt.Errorf("the first facet of %s is not %s", c.dlq(), c.trait)
		}
		s.observef("%4d in %s carry no error, and %d of them have %s", rejected, c.dlq(), facets.Rows[0].Count, facets.Rows[0].Filter)
	}
	return nil
}

func (s *story) act(ctx context.Context, request triage.Request, reason string) (triage.Action, error) {
	request.Queue, request.Selection = floodParking, triage.Selection{Filter: "cause:" + s.cause.ID, Expect: &s.cause.Count}
	plan, err := s.Triage.Plan(ctx, request)
	if err != nil {
		return triage.Action{}, err
	}
	return s.Triage.Run(ctx, plan, triage.RunOptions{Reason: reason})
}

func (s *story) annotate(ctx context.Context) error {
	const note = "the vendor has restored its maps, so these can be redriven"
	s.vendors.SetFaults("flood")
	if _, err := s.act(ctx, triage.Request{Kind: triage.Annotate, Note: note, Decision: "retry"}, ""); err != nil {
		return err
	}
	decided, err := s.Triage.Count(ctx, floodParking, "decision:retry")
	s.observef("%d carry the decision retry: %q", decided, note)
	return errors.Join(err, expect("annotated messages", decided, s.cause.Count))
}

func (s *story) sendBack(ctx context.Context) (err error) {
	if s.redrive, err = s.act(ctx, triage.Request{Kind: triage.Redrive, Canary: canary}, "the flood maps are back"); err != nil {
		return err
	}
	left, err := s.Triage.Queue(ctx, floodParking)
	s.observef("action %s %s: a canary of %d, %d confirmed in all, %d in doubt", s.redrive.ID, s.redrive.State, canary, s.redrive.Done, s.redrive.InDoubt)
	s.observef("%d of the other cause are still in %s", left.Ready, floodParking)
	return errors.Join(err, expect("redriven messages", s.redrive.Done, s.cause.Count),
		expect("messages left", left.Ready, s.bound[floodParking]-s.cause.Count))
}

func (s *story) succeed(ctx context.Context) error {
	return await(ctx, "each redriven message to take effect once", func() (bool, error) {
		s.observed = nil
		all := true
		for _, effect := range []struct{ what, rows string }{
			{"an inbox row", "processed_messages p WHERE p.message_id = m.message_id"},
			{"an audit entry", "audits a WHERE a.correlation_id = m.correlation_id AND a.action = 'flood_submitted'"},
			{"a published event", "outbox_messages o WHERE o.causation_id = m.message_id AND o.event_type = 'FloodCompleted' AND o.published_at IS NOT NULL"},
		} {
			once, err := s.count(ctx, "SELECT count(*) FROM triage_messages m WHERE m.state = 'sent' AND 1 = (SELECT count(*) FROM "+effect.rows+")")
			if err != nil {
				return false, err
			}
			s.observef("%d of %d have %s, exactly once", once, s.cause.Count, effect.what)
			all = all && once == s.cause.Count
		}
		return all, nil
	})
}

func (s *story) audit(ctx context.Context) error {
	records, err := s.Triage.Audit(ctx, triage.AuditQuery{OperatorsOnly: true, Limit: 10})
	if err != nil {
		return err
	}
	var actions []string
	for _, record := range slices.Backward(records) {
		actions = append(actions, record.Action)
		s.observef("%s %s %s: %s", record.Actor, record.Action, record.TargetID, record.Reason)
	}
	if !slices.Equal(actions, []string{"annotate", "redrive", "redrive.finished"}) {
		return errors.New("the audit table does not have the annotation, the redrive and its outcome")
	}
	verdict, err := s.Triage.VerifyAudit(ctx)
	if err != nil {
		return err
	}
	if !verdict.Intact {
		return errors.New(strings.Join(verdict.Problems, "; "))
	}
	s.observef("the hashes of all %s verify", output.Counted(verdict.Entries, "record"))
	return nil
}

func expect(what string, got, want int) error {
	if got != want {
		return fmt.Errorf("%s: %d, and not %d", what, got, want)
	}
	return nil
}
