package triage

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// Marks is a set of messages that no refresh can change. It is a value: its methods return new sets.
type Marks struct{ seqs []int64 } // sorted

// Len is the number of marked messages.
func (m Marks) Len() int { return len(m.seqs) }

// Has reports whether a message is marked.
func (m Marks) Has(message Message) bool {
	_, found := slices.BinarySearch(m.seqs, message.seq)
	return found
}

// Toggle marks a message, or unmarks a marked one.
func (m Marks) Toggle(message Message) Marks {
	i, found := slices.BinarySearch(m.seqs, message.seq)
	if found {
		return Marks{slices.Concat(m.seqs[:i], m.seqs[i+1:])}
	}
	return Marks{slices.Concat(m.seqs[:i], []int64{message.seq}, m.seqs[i:])}
}

// Union returns the messages of both sets.
func (m Marks) Union(other Marks) Marks { return newMarks(slices.Concat(m.seqs, other.seqs)) }

func newMarks(seqs []int64) Marks {
	slices.Sort(seqs)
	return Marks{slices.Compact(seqs)}
}

// Mark returns all that a filter matches now.
func (s *Service) Mark(ctx context.Context, queue, filter string) (Marks, error) {
	selection, err := s.selection(ctx, queue, filter, undecided)
	if err != nil {
		return Marks{}, err
	}
	seqs, err := s.store.Seqs(ctx, selection, 0)
	return newMarks(seqs), err
}

// Check returns an error unless the selection picks messages in exactly one way.
func (sel Selection) Check() error {
	ways := 0
	for _, used := range []bool{len(sel.IDs) > 0, sel.Marks.Len() > 0, strings.TrimSpace(sel.Filter) != "", sel.All} {
		if used {
			ways++
		}
	}
	switch {
	case ways == 0:
		return exit.Usagef("say which messages: give ids, --filter EXPR or --all")
	case ways > 1:
		return exit.Usagef("give only one of ids, --filter and --all")
	case sel.Limit < 0 || (sel.Expect != nil && *sel.Expect < 0):
		return exit.Usagef("--limit and --expect cannot be negative")
	}
	_, err := parseFilter(sel.Filter)
	return err
}

// String is for the audit table, which is for ever: a filter may quote personal data.
func (sel Selection) String() string {
	const maxIDs = 20
	var text string
	switch {
	case sel.All:
		text = "all"
	case len(sel.IDs) > maxIDs:
		text = output.Counted(len(sel.IDs), "id")
	case len(sel.IDs) > 0:
		text = "ids " + strings.Join(sel.IDs, " ")
	case sel.Marks.Len() > 0:
		text = output.Number(sel.Marks.Len()) + " marked"
	default:
		text = "filter " + redact.Text(sel.Filter)
	}
	if sel.Limit > 0 {
		text += fmt.Sprintf(", limit %d", sel.Limit)
	}
	return text
}

// freeze resolves a selection to rows, and sums them up.
// Messages that are named one by one must all be in a state that the action takes.
func (s *Service) freeze(ctx context.Context, p *Plan) ([]store.Group, error) {
	sel, rule := p.request.Selection, kinds[p.Kind]
	if err := sel.Check(); err != nil {
		return nil, err
	}
	seqs := sel.Marks.seqs
	for _, id := range sel.IDs {
		found, err := s.find(ctx, p.Queue, id)
		if err != nil {
			return nil, err
		}
		row := found.Message
		if !slices.Contains(rule.named, State(row.State)) {
			hint := ""
			if slices.Contains(rule.allowed, State(row.State)) {
				hint = fmt.Sprintf("; to use its stored copy all the same, select it with --filter 'id:%s state:%s'", row.ID, row.State)
			}
			return nil, fmt.Errorf("cannot %s message %s: it is %s%s", p.Kind, row.ID, row.State, hint)
		}
		seqs = append(seqs, row.Seq)
	}
	named := newMarks(slices.Clone(seqs))
	usual := rule.usual
	if named.Len() > 0 {
		usual = rule.named
	}
	wanted, err := s.selection(ctx, p.Queue, sel.Filter, usual)
	if err != nil {
		return nil, err
	}
	wanted.Seqs, wanted.Allowed = named.seqs, stateNames(rule.allowed)
	var groups []store.Group
	if p.seqs, groups, err = s.resolve(ctx, wanted, sel.Limit); err != nil {
		return nil, err
	}
	p.Count = len(p.seqs)
	if missing := named.Len() - p.Count; missing > 0 && sel.Limit == 0 {
		p.warnf("%s of the marked messages cannot be %s any more and are left out", output.Number(missing), rule.past)
	}
	p.wholeCause = sel.Limit == 0 && len(wanted.Terms) == 1 && wanted.Terms[0].Key == "cause" && !wanted.Terms[0].Negated
	if p.wholeCause && p.Kind == Annotate {
		if ids := wanted.Former[wanted.Terms[0].Value].IDs; len(ids) == 1 {
			p.options.Cause = ids[0] // the note goes to its successors, however many
		}
	}
	return groups, nil
}

// resolve returns the selected rows, rising, and their groups.
func (s *Service) resolve(ctx context.Context, wanted store.Selection, limit int) (seqs []int64, groups []store.Group, err error) {
	// Marked messages nearly always are all still there, and their groups show it, which saves a read of them.
	if len(wanted.Seqs) > 0 && len(wanted.Terms) == 0 && limit == 0 {
		groups, err = s.store.Groups(ctx, wanted.QueueID, wanted.Seqs)
		usable := 0
		for _, group := range groups {
			if slices.Contains(wanted.Usual, group.State) && slices.Contains(wanted.Allowed, group.State) {
				usable += group.Count
			}
		}
		if err != nil || usable == len(wanted.Seqs) {
			return wanted.Seqs, groups, err
		}
	}
	if seqs, err = s.store.Seqs(ctx, wanted, limit); err != nil {
		return nil, nil, err
	}
	slices.Sort(seqs)
	groups, err = s.store.Groups(ctx, wanted.QueueID, seqs)
	return seqs, groups, err
}
