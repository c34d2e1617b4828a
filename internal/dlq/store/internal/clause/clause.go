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
	for _, term := range selection.Terms {
		condition := w.shared(term)
		if condition == "" {
			condition = own(term)
		}
		if term.Negated {
			condition = "NOT coalesce(" + condition + ", false)"
		}
		w.And(condition)
	}
	if len(selection.Allowed) > 0 {
		w.And(listStates(selection.Allowed))
	}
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

// Comparison is a term's operator as SQL writes it.
func Comparison(op filter.Op) string {
	if op == filter.Match {
		return "="
	}
	return string(op)
}

// Content is a condition on triage_contents c. It is a subquery for each row, so that a first page stops as soon as it is full.
func Content(condition string) string {
	return "(SELECT " + condition + " FROM triage_contents c WHERE c.queue_id = m.queue_id AND c.fingerprint = m.fingerprint)"
}
