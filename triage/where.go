package triage

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
)

// FilterError says what is wrong with a filter, and where.
type FilterError = filter.Error

// CheckFilter returns a *FilterError unless the text is a filter.
func CheckFilter(text string) error {
	_, err := filter.Parse(text)
	return err
}

// CompleteFilter returns the filters that the text may be the beginning of.
func CompleteFilter(text string) []string { return filter.Complete(text) }

// ParseAge reads a length of time as a filter writes it, such as 90d or 1h30m.
func ParseAge(text string) (time.Duration, error) { return filter.ParseAge(text) }

var undecided = []State{Waiting, Collected}

const (
	bodyText = "coalesce(c.body_text, convert_from(c.body, 'UTF8'))"
	decision = "coalesce((SELECT d.decision FROM triage_decisions d WHERE d.message_seq = m.seq), '')"
)

// where is a filter as SQL over triage_messages m. Every value travels as an argument.
type where struct {
	conditions []string
	args       []any
	terms      []filter.Term
}

// newWhere matches messages in the usual states, unless the filter asks for a state.
func newWhere(queueID int, text string, usual []State) (*where, error) {
	terms, err := filter.Parse(text)
	if err != nil {
		return nil, exit.Usagef("filter: %w", err)
	}
	w := &where{terms: terms}
	w.and("m.queue_id = " + w.arg(queueID))
	if !slices.ContainsFunc(terms, func(t filter.Term) bool { return t.Key == "state" && !t.Negated }) {
		w.and(inStates(usual...))
	}
	for _, term := range terms {
		condition := w.condition(term)
		if term.Negated {
			condition = "NOT coalesce(" + condition + ", false)"
		}
		w.and(condition)
	}
	return w, nil
}

// inStates also says on which side of m.undecided they lie, which is what the indexes know.
func inStates(states ...State) string {
	condition := "m.state IN ('" + strings.Join(stateNames(states), "', '") + "')"
	switch decided := len(slices.DeleteFunc(slices.Clone(states), func(s State) bool { return slices.Contains(undecided, s) })); {
	case decided == 0 && len(states) == len(undecided):
		return "m.undecided"
	case decided == 0:
		return condition + " AND m.undecided"
	case decided == len(states):
		return condition + " AND NOT m.undecided"
	default:
		return condition
	}
}

func stateNames(states []State) []string {
	names := make([]string, len(states))
	for i, state := range states {
		names[i] = string(state)
	}
	return names
}

func (w *where) and(condition string) { w.conditions = append(w.conditions, "("+condition+")") }

func (w *where) arg(value any) string {
	w.args = append(w.args, value)
	return fmt.Sprintf("$%d", len(w.args))
}

func (w *where) String() string { return strings.Join(w.conditions, " AND ") }

// arguments has each query planned for its own values: how many rows a filter matches varies a millionfold.
func (w *where) arguments() []any { return append([]any{pgx.QueryExecModeExec}, w.args...) }

func (w *where) condition(t filter.Term) string {
	switch t.Key {
	case "error":
		return w.text("m.error", t, "%")
	case "origin", "tenant", "correlation_id":
		return w.wildcard("m."+t.Key, t)
	case "message_id":
		return w.text("m.message_id", t, "")
	case "id", "cause":
		return w.hexPrefix("m."+t.Key, t)
	case "state":
		if t.Value == "any" {
			return "true"
		}
		return "m.state = " + w.arg(t.Value) + " AND m.undecided = " + strconv.FormatBool(slices.Contains(undecided, State(t.Value)))
	case "decision":
		if t.Value == "none" {
			return "NOT EXISTS (SELECT FROM triage_decisions d WHERE d.message_seq = m.seq)"
		}
		return "m.seq IN (SELECT d.message_seq FROM triage_decisions d WHERE d.decision = " + w.arg(t.Value) + ")"
	case "possible_duplicate":
		return "m.possible_duplicate = " + strconv.FormatBool(t.Value == "true")
	case "age":
		return fmt.Sprintf("now() - make_interval(secs => %s::float8) %s m.failed_at", w.arg(t.Age.Seconds()), comparison(t.Op))
	case "attempts", "size":
		return fmt.Sprintf("m.%s %s %s::numeric", t.Key, comparison(t.Op), w.arg(t.Number))
	case "header":
		header := "c.headers ->> " + w.arg(t.Path[0]) + "::text"
		return content(w.value(header, t, func() string { return w.text(header, t, "%") }))
	case "body":
		if len(t.Path) == 0 {
			return content(w.text(bodyText, t, "%"))
		}
		field := fmt.Sprintf("CASE WHEN c.is_json THEN %s::jsonb #>> %s::text[] END", bodyText, w.arg(t.Path))
		return content(w.value(field, t, func() string { return w.wildcard(field, t) }))
	default:
		word := w.arg("%" + escapeLike(t.Value) + "%")
		return fmt.Sprintf("m.error ILIKE %[1]s OR m.message_id ILIKE %[1]s OR ", word) + content(fmt.Sprintf(
			"%[2]s ILIKE %[1]s OR EXISTS (SELECT FROM jsonb_each_text(c.headers) h WHERE h.key ILIKE %[1]s OR h.value ILIKE %[1]s)", word, bodyText))
	}
}

// content is a subquery for each row, so that a first page stops as soon as it is full.
func content(condition string) string {
	return "(SELECT " + condition + " FROM triage_contents c WHERE c.queue_id = m.queue_id AND c.fingerprint = m.fingerprint)"
}

func comparison(op filter.Op) string {
	if op == filter.Match {
		return "="
	}
	return string(op)
}

var escapeLike = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`).Replace

func (w *where) text(column string, t filter.Term, before string) string {
	if t.Op == filter.Equal {
		return "(" + column + ") = " + w.arg(t.Value)
	}
	return "(" + column + ") ILIKE " + w.arg(before+escapeLike(t.Value)+"%")
}

func (w *where) wildcard(column string, t filter.Term) string {
	if t.Op == filter.Equal || !strings.Contains(t.Value, "*") {
		return "(" + column + ") = " + w.arg(t.Value)
	}
	return "(" + column + ") LIKE " + w.arg(strings.ReplaceAll(escapeLike(t.Value), "*", "%"))
}

func (w *where) hexPrefix(column string, t filter.Term) string {
	const causeDigits = 8
	if t.Op == filter.Equal || (t.Key == "cause" && len(t.Value) == causeDigits) {
		return column + " = " + w.arg(t.Value)
	}
	return fmt.Sprintf("%[1]s >= %[2]s AND %[1]s < %[3]s", column, w.arg(t.Value), w.arg(t.Value+"g"))
}

// value compares as a number where the term does, and then matches no text that is not one.
func (w *where) value(column string, t filter.Term, asText func() string) string {
	if t.Op == filter.Match || t.Op == filter.Equal {
		return asText()
	}
	return fmt.Sprintf(`(SELECT CASE WHEN v ~ '^-?[0-9]{1,60}(\.[0-9]{1,60})?$' THEN v::numeric %s %s::numeric END FROM (SELECT %s AS v OFFSET 0) s)`,
		t.Op, w.arg(t.Number), column)
}
