// Package clause builds the parts of a filtered query that PostgreSQL and SQLite write alike, over triage_messages m.
package clause

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// Decision is a message's, or the empty string.
const Decision = "coalesce((SELECT d.decision FROM triage_decisions d WHERE d.message_seq = m.seq), '')"

// Root is the text of a message's innermost exception.
const Root = "coalesce(nullif(m.root, ''), m.error)"

// Sampled is the columns of a store.Sampled but for the last, from m and triage_contents c.
const Sampled = "m.seq, m.cause, m.origin, " + Root + ", m.tenant, m.correlation_id, coalesce(m.exchange, ''), m.routing_key, c.headers, c.property_text, c.is_json"

// Examples is the query for the store.Examples of a queue.
func Examples(queueID string) string {
	return `SELECT m.shape, m.cause, m.origin, k.error_type, ` + Root + `
		FROM (SELECT min(seq) AS seq FROM triage_messages WHERE queue_id = ` + queueID + ` AND shape <> 0 GROUP BY shape, cause) e
		CROSS JOIN triage_messages m CROSS JOIN triage_causes k WHERE m.seq = e.seq AND k.queue_id = m.queue_id AND k.id = m.cause`
}

// Where is conditions that must all hold. Every value travels as an argument.
type Where struct {
	// Marker starts a numbered placeholder.
	Marker     string
	Args       []any
	conditions []string
}

// Select adds a selection's queue, states and terms. own writes the terms in which the databases differ.
func (w *Where) Select(selection store.Selection, own func(filter.Term) string) {
	w.And("m.queue_id = " + w.Arg(selection.QueueID))
	if states := selection.States(); states != nil {
		w.And(inStates(states))
	}
	if !selection.LeftSince.IsZero() {
		w.And("m.undecided OR m.changed_at >= " + w.Arg(selection.LeftSince))
	}
	if selection.BeforeSeq > 0 {
		w.And("m.seq + 0 < " + w.Arg(selection.BeforeSeq)) // so that the primary key is no way to them
	}
	if selection.Share > 0 {
		// Multiples of the golden ratio spread evenly, and fall in step with no pattern that a queue may have.
		w.And(fmt.Sprintf("m.position %% 2147483648 * 2654435769 %% 4294967296 < %d", int64(selection.Share*(1<<32))))
	}
	terms := []string{"true"}
	for _, term := range selection.Terms {
		var condition string
		if former, is := selection.Former[term.Value]; is && term.Key == "cause" {
			condition = formerCause(former)
		} else if condition = w.shared(term); condition == "" {
			condition = own(term)
		}
		if term.Negated {
			condition = "NOT coalesce(" + condition + ", false)"
		}
		if terms = append(terms, "("+condition+")"); !selection.Inverted {
			w.And(condition)
		}
	}
	if selection.Inverted {
		w.And("NOT coalesce(" + strings.Join(terms, " AND ") + ", false)")
	}
	// Where the usual states are all allowed, asking again would have the store read rows that an index answers for.
	isBarred := func(state string) bool { return !slices.Contains(selection.Allowed, state) }
	if usual := selection.States(); len(selection.Allowed) > 0 && (usual == nil || slices.ContainsFunc(usual, isBarred)) {
		w.And(listStates(selection.Allowed))
	}
}

// formerCause writes its values out, since they are only numbers and hex digits and may be more than a query has arguments.
func formerCause(former store.FormerCause) string {
	shapes := []byte("-1")
	for _, shape := range former.Shapes {
		shapes = strconv.AppendInt(append(shapes, ','), shape, 10)
	}
	ids := slices.DeleteFunc(slices.Clone(former.IDs), func(id string) bool { return strings.Trim(id, "0123456789abcdef") != "" })
	return fmt.Sprintf("m.cause IN ('%[1]s') OR m.released_cause IN ('%[1]s') AND m.released_cause <> '' OR m.shape IN (%[2]s)", strings.Join(ids, "', '"), shapes)
}

func listStates(states []string) string { return "m.state IN ('" + strings.Join(states, "', '") + "')" }

// inStates also says on which side of m.undecided they lie, which is what the indexes know.
func inStates(states []string) string {
	switch decided := len(slices.DeleteFunc(slices.Clone(states), store.IsUndecided)); {
	case decided == 0 && len(states) == 2:
		return "m.undecided"
	case decided == 0:
		return listStates(states) + " AND m.undecided"
	case decided == len(states):
		return listStates(states) + " AND NOT m.undecided"
	default:
		return listStates(states)
	}
}

func (w *Where) shared(t filter.Term) string {
	switch t.Key {
	case "id", "cause":
		const causeDigits = 8
		if t.Op == filter.Equal || (t.Key == "cause" && len(t.Value) == causeDigits) {
			return "m." + t.Key + " = " + w.Arg(t.Value)
		}
		return fmt.Sprintf("m.%[1]s >= %[2]s AND m.%[1]s < %[3]s", t.Key, w.Arg(t.Value), w.Arg(t.Value+"g"))
	case "state":
		switch {
		case t.Value == "any":
			return "true"
		case store.IsUndecided(t.Value):
			return "m.state = " + w.Arg(t.Value) + " AND m.undecided"
		default:
			return "m.state = " + w.Arg(t.Value) + " AND NOT m.undecided"
		}
	case "decision":
		if t.Value == "none" {
			return "NOT EXISTS (SELECT 1 FROM triage_decisions d WHERE d.message_seq = m.seq)"
		}
		return "m.seq IN (SELECT d.message_seq FROM triage_decisions d WHERE d.decision = " + w.Arg(t.Value) + ")"
	case "failed":
		return "m.failed_at " + string(t.Op) + " " + w.Arg(t.Time)
	case "possible_duplicate":
		return "m.possible_duplicate = " + strconv.FormatBool(t.Value == "true")
	default:
		return ""
	}
}

// And adds a condition.
func (w *Where) And(condition string) { w.conditions = append(w.conditions, "("+condition+")") }

// Arg returns the placeholder of a value.
func (w *Where) Arg(value any) string {
	w.Args = append(w.Args, value)
	return w.Marker + strconv.Itoa(len(w.Args))
}

func (w *Where) String() string { return strings.Join(w.conditions, " AND ") }

// Order returns the ORDER BY list, and narrows w to what comes after the last page.
func (w *Where) Order(page store.Page) string {
	after := page.After
	if after == nil {
		after = &store.Message{}
	}
	columns, values := []string{"m.position"}, []any{after.Position}
	if value, sorts := map[store.Sort]any{store.ByFailedAt: after.FailedAt, store.ByAttempts: after.Attempts, store.BySize: after.Size}[page.Sort]; sorts {
		columns, values = []string{"m." + string(page.Sort), "m.position"}, []any{value, after.Position}
	}
	direction, beyond := " ASC", ">"
	if page.Descending {
		direction, beyond = " DESC", "<"
	}
	if page.After != nil {
		placeholders := make([]string, len(values))
		for i, value := range values {
			placeholders[i] = w.Arg(value)
		}
		w.And(fmt.Sprintf("(%s) %s (%s)", strings.Join(columns, ", "), beyond, strings.Join(placeholders, ", ")))
	}
	return strings.Join(columns, direction+", ") + direction
}

// Dense reports whether rising seqs fill so much of their range that reading all of it is quicker than a seek for each.
func Dense(seqs []int64) bool { return seqs[len(seqs)-1]-seqs[0] < 3*int64(len(seqs)) }

// Comparison is a term's operator as SQL writes it.
func Comparison(op filter.Op) string {
	if op == filter.Match {
		return "="
	}
	return string(op)
}

// OfCause is a condition on the message's cause, triage_causes k.
func OfCause(condition string) string {
	return "(m.queue_id, m.cause) IN (SELECT k.queue_id, k.id FROM triage_causes k WHERE " + condition + ")"
}

// Content is a condition on triage_contents c. It is a subquery for each row, so that a first page stops as soon as it is full.
func Content(condition string) string {
	return "(SELECT " + condition + " FROM triage_contents c WHERE c.queue_id = m.queue_id AND c.fingerprint = m.fingerprint)"
}
