package triage

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
)

const (
	defaultReportAge = 12 * time.Hour
	// A report is for reading, so it counts what is beyond these and does not list it.
	reportedCauses, reportedFacets, reportedActions = 20, 3, 200
	// Finding what a cause's messages share means reading them, so that is done for the largest only.
	causesWithFacets = 8
	// Less than this share of a cause's messages is not what they have in common.
	commonShare = 0.6
)

// ReportOptions say what a report covers.
type ReportOptions struct {
	// Since is how far back it tells of actions and of messages that have left; 0 is 12 hours. What still waits is always in it.
	Since     time.Duration
	AllVhosts bool
	// Cached goes by the last scans. Otherwise each queue is scanned first, where that is safe.
	Cached bool
	Reason string
}

// Report is an incident, written down.
type Report struct {
	// Markdown is masked, and no text from a message or a person is markup in it.
	Markdown string    `json:"markdown"`
	At       time.Time `json:"at"`
	Since    time.Time `json:"since"`
	// Failures are the vhosts and queues that could not be read for a fault. Markdown names them too.
	Failures []error `json:"-"`
}

// incident is what a report tells.
type incident struct {
	info      Info
	at, since time.Time
	survey    Survey
	queues    []queueStory
	deeds     []deed // oldest first
	custody   []Custody
}

type queueStory struct {
	Queue
	scan Scan
	// unread says why it was not scanned for this report.
	unread string
	causes []causeStory
	notes  []noteStory
}

// causeStory counts the messages that wait, and those that left within the report's time.
type causeStory struct {
	Cause
	left   int
	shared []Facet
	// timeSource is that of its first failure.
	timeSource TimeSource
}

type noteStory struct {
	Event
	cause, decision string
	messages        int
}

// deed is an action, or a protection, which has only an audit entry.
type deed struct {
	Action
	options options
	returns []Return
}

// Report writes down what died and why, who did what about it, and what is left. It is audited before it is returned.
func (s *Service) Report(ctx context.Context, o ReportOptions) (Report, error) {
	auditor := s.operator
	auditor.readOnly = nil // it changes nothing on the broker
	if err := cmp.Or(auditor.mayAct("make a report, which is audited"), checkLength("the reason", o.Reason)); err != nil {
		return Report{}, err
	}
	if o.Since < 0 {
		return Report{}, exit.Usagef("a report cannot begin in the future")
	}
	now, err := s.store.Now(ctx)
	if err != nil {
		return Report{}, err
	}
	in := &incident{info: s.info, at: now.UTC(), since: now.UTC().Add(-cmp.Or(o.Since, defaultReportAge))}
	if err := s.gather(ctx, in, o); err != nil {
		return Report{}, err
	}
	report := Report{Markdown: in.markdown(), At: in.at, Since: in.since, Failures: in.survey.Failures}
	sum := sha256.Sum256([]byte(report.Markdown))
	entry := s.operator.auditEntry("report", store.Text(o.Reason))
	entry.TargetType, entry.TargetID = "vhost", s.place.Vhost
	entry.New = struct {
		place
		Vhosts []string  `json:"vhosts"`
		Since  time.Time `json:"since"`
		SHA256 string    `json:"sha256"`
	}{placeOf(s.place, ""), in.survey.Vhosts, in.since, hex.EncodeToString(sum[:])}
	if err := s.store.WriteAudit(ctx, entry); err != nil {
		return Report{}, err
	}
	return report, nil
}

// deadLetterQueues is the Survey of every vhost, or of this one alone.
func (s *Service) deadLetterQueues(ctx context.Context, allVhosts bool) (Survey, error) {
	if allVhosts {
		return s.Survey(ctx, false)
	}
	queues, err := s.Queues(ctx, false)
	return Survey{Queues: queues, Vhosts: []string{s.info.Vhost}}, err
}

func (s *Service) gather(ctx context.Context, in *incident, o ReportOptions) (err error) {
	if in.survey, err = s.deadLetterQueues(ctx, o.AllVhosts); err != nil {
		return err
	}
	// Every scan comes first, since what one queue sent may have come back to another.
	for _, queue := range in.survey.Queues {
		story := queueStory{Queue: queue, unread: queue.Unavailable}
		if !o.Cached && story.unread == "" {
			if err := s.InVhost(queue.Vhost).lookForReport(ctx, &story); ctx.Err() != nil {
				return ctx.Err()
			} else if err != nil {
				story.unread = err.Error()
				in.survey.Failures = append(in.survey.Failures, fmt.Errorf("%q could not be read: %w", queue.Name, err))
			}
		}
		in.queues = append(in.queues, story)
	}
	for _, vhost := range in.survey.Vhosts {
		if err := s.InVhost(vhost).gatherActions(ctx, in); err != nil {
			return err
		}
	}
	if err := s.gatherProtections(ctx, in); err != nil {
		return err
	}
	slices.SortStableFunc(in.deeds, func(a, b deed) int { return a.StartedAt.Compare(b.StartedAt) })
	for i := range in.queues {
		if err := s.InVhost(in.queues[i].Vhost).gatherCauses(ctx, &in.queues[i], in.since); err != nil {
			return err
		}
	}
	in.queues = slices.DeleteFunc(in.queues, func(q queueStory) bool {
		return q.Ready+q.InCustody+len(q.causes)+len(q.notes) == 0 && q.unread == ""
	})
	in.custody, err = s.Custody(ctx)
	return err
}

func (s *Service) lookForReport(ctx context.Context, story *queueStory) error {
	row, _, err := s.findQueue(ctx, story.Name)
	if err != nil || story.Ready+story.Consumers+row.Waiting == 0 {
		return err
	}
	view, err := s.Look(ctx, story.Name, ScanOptions{})
	switch {
	case view.Refused != nil:
		story.unread = view.Refused.Reason
	case view.Busy != nil:
		story.unread = "it is in use by " + view.Busy.Holder
	case err == nil:
		story.Ready = view.Scan.Depth // another reader may have held some before
	}
	return err
}

// gatherActions also takes older ones that are unfinished, since those are part of what is left.
func (s *Service) gatherActions(ctx context.Context, in *incident) error {
	rows, err := s.store.ListActions(ctx, store.ActionQuery{Place: s.place, Limit: everything})
	if err != nil {
		return err
	}
	for _, row := range slices.Backward(rows) {
		d := deed{Action: s.listedAction(row)}
		if d.UpdatedAt.Before(in.since) && d.State == Finished {
			continue
		}
		if d.options, err = decodeOptions(row.Options); err != nil {
			return err
		}
		if d.CameBack > 0 {
			if d.returns, err = s.returns(ctx, row.Seq); err != nil {
				return err
			}
		}
		in.deeds = append(in.deeds, d)
		if d.Kind == Prune {
			continue
		}
		i := slices.IndexFunc(in.queues, func(q queueStory) bool { return q.Vhost == d.Vhost && q.Name == d.Queue })
		if i < 0 { // it was deleted since, or is no dead-letter queue
			queue, err := s.Queue(ctx, d.Queue)
			if err != nil {
				return err
			}
			i, in.queues = len(in.queues), append(in.queues, queueStory{Queue: queue})
		}
		if d.Kind == Annotate {
			in.queues[i].notes = append(in.queues[i].notes, noteStory{
				Event: Event{At: d.StartedAt, Actor: d.Actor, Text: d.options.Note}, cause: d.options.Cause, decision: d.options.Decision, messages: d.Done,
			})
		}
	}
	return nil
}

func (s *Service) gatherProtections(ctx context.Context, in *incident) error {
	records, err := s.store.ListAudit(ctx, audit.Query{Action: "protect", OperatorsOnly: true, Since: in.since, Limit: everything})
	for _, record := range slices.Backward(records) {
		var changes struct {
			New struct {
				place
				Detail string `json:"detail"`
			} `json:"new"`
		}
		err = errors.Join(err, json.Unmarshal(record.Changes, &changes))
		state, ended := map[string]ActionState{"protect.finished": Finished, "protect.failed": Failed}[record.Action]
		if at := changes.New; ended && slices.Contains(s.place.Clusters, at.Cluster) && slices.Contains(in.survey.Vhosts, at.Vhost) {
			in.deeds = append(in.deeds, deed{Action: Action{
				Kind: protecting, Vhost: at.Vhost, Queue: at.Queue, State: state, Detail: at.Detail, Actor: record.Actor, Reason: record.Reason, StartedAt: record.At.UTC(),
			}})
		}
	}
	return err
}

const protecting Kind = "protect"

func (s *Service) gatherCauses(ctx context.Context, story *queueStory, since time.Time) (err error) {
	if story.scan, err = s.LastScan(ctx, story.Name); err != nil {
		return err
	}
	waiting, err := s.selection(ctx, story.Name, "", undecided)
	if err != nil {
		return err
	}
	all := store.Selection{QueueID: waiting.QueueID, Usual: stateNames(everyState), LeftSince: since}
	causes, err := s.causesOf(ctx, all)
	if err != nil {
		return err
	}
	counts, err := s.store.CountCauses(ctx, waiting, time.Now(), maxCauses)
	if err != nil {
		return err
	}
	left, total := map[string]int{}, 0
	for _, count := range counts {
		left[count.ID] = count.Count
	}
	for _, c := range causes {
		total += c.Count
	}
	for i, c := range causes {
		one := causeStory{Cause: c, left: left[c.ID]}
		if all.Terms = []filter.Term{{Key: "cause", Op: filter.Equal, Value: c.ID}}; i < reportedCauses {
			first, err := s.store.Page(ctx, all, store.Page{Sort: store.ByFailedAt, Limit: 1})
			if err != nil {
				return err
			}
			for _, row := range first {
				one.timeSource = sources(row.Sources).time()
			}
		}
		if i < causesWithFacets && c.Count > 1 {
			facets, err := s.facetsOf(ctx, all, "", Facets{Selected: c.Count, Rest: total - c.Count})
			if err != nil {
				return err
			}
			one.shared = slices.DeleteFunc(facets.Rows, func(f Facet) bool { return f.Share < commonShare })
			one.shared = one.shared[:min(len(one.shared), reportedFacets)]
		}
		story.causes = append(story.causes, one)
		story.addEarlierNotes(c, since)
	}
	slices.SortStableFunc(story.notes, func(a, b noteStory) int { return a.At.Compare(b.At) })
	return nil
}

// addEarlierNotes keeps what was known of a cause before the report's time.
func (q *queueStory) addEarlierNotes(c Cause, since time.Time) {
	for _, note := range c.Notes {
		if note.At.Before(since) && !slices.ContainsFunc(q.notes, func(n noteStory) bool { return n.At.Equal(note.At) }) {
			q.notes = append(q.notes, noteStory{Event: note, cause: c.ID})
		}
	}
}
