package pgstore

import (
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/internal/clause"
)

// convert_from gives its result the C collation, which knows the case of ASCII letters only.
const bodyText = `(coalesce(c.body_text, convert_from(c.body, 'UTF8')) COLLATE "default")`

// where is a filter as PostgreSQL writes it.
type where struct{ clause.Where }

func newWhere(selection store.Selection) *where {
	w := &where{clause.Where{Marker: "$"}}
	w.Select(selection, w.condition)
	if len(selection.Seqs) > 0 {
		w.And("m.seq = ANY(" + w.Arg(selection.Seqs) + "::bigint[])")
	}
	return w
}

// arguments has each query planned for its own values: how many rows a filter matches varies a millionfold.
func (w *where) arguments() []any { return append([]any{pgx.QueryExecModeExec}, w.Args...) }

func (w *where) condition(t filter.Term) string {
	if slices.Contains(store.Properties, t.Key) {
		return clause.Content(w.wildcard("c.property_text ->> '"+t.Key+"'", t))
	}
	switch t.Key {
	case "error":
		return w.text("m.error", t, "%") + " OR " + w.text("m.root", t, "%")
	case "error_type":
		return clause.OfCause(w.text("k.error_type", t, "%"))
	case "origin", "tenant", "correlation_id", "exchange", "routing_key":
		return w.wildcard("m."+t.Key, t)
	case "message_id":
		return w.text("m.message_id", t, "")
	case "age":
		return fmt.Sprintf("now() - make_interval(secs => %s::float8) %s m.failed_at", w.Arg(t.Age.Seconds()), clause.Comparison(t.Op))
	case "attempts", "size", "redrives":
		return fmt.Sprintf("m.%s %s %s::numeric", t.Key, clause.Comparison(t.Op), w.Arg(t.Number))
	case "header":
		header := "c.headers ->> " + w.Arg(t.Path[0]) + "::text"
		return clause.Content(w.value(header, t, func() string { return w.text(header, t, "%") }))
	case "body":
		if len(t.Path) == 0 {
			return clause.Content(w.text(bodyText, t, "%"))
		}
		field := fmt.Sprintf("CASE WHEN c.is_json THEN %s::jsonb #>> %s::text[] END", bodyText, w.Arg(t.Path))
		return clause.Content(w.value(field, t, func() string { return w.wildcard(field, t) }))
	default:
		word := w.Arg("%" + escapeLike(t.Value) + "%")
		return fmt.Sprintf("m.error ILIKE %[1]s OR m.message_id ILIKE %[1]s OR ", word) + clause.Content(fmt.Sprintf(
			"%[2]s ILIKE %[1]s OR EXISTS (SELECT FROM jsonb_each_text(c.headers) h WHERE h.key ILIKE %[1]s OR h.value ILIKE %[1]s)", word, bodyText))
	}
}

var escapeLike = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`).Replace

func (w *where) text(column string, t filter.Term, before string) string {
	if t.Op == filter.Equal {
		return "(" + column + ") = " + w.Arg(t.Value)
	}
	return "(" + column + ") ILIKE " + w.Arg(before+escapeLike(t.Value)+"%")
}

func (w *where) wildcard(column string, t filter.Term) string {
	if t.Op == filter.Equal || !strings.Contains(t.Value, "*") {
		return "(" + column + ") = " + w.Arg(t.Value)
	}
	return "(" + column + ") LIKE " + w.Arg(strings.ReplaceAll(escapeLike(t.Value), "*", "%"))
}

// value compares as a number where the term does, and then matches no text that is not one.
func (w *where) value(column string, t filter.Term, asText func() string) string {
	if t.Op == filter.Match || t.Op == filter.Equal {
		return asText()
	}
	return fmt.Sprintf(`(SELECT CASE WHEN v ~ '^-?[0-9]{1,60}(\.[0-9]{1,60})?$' THEN v::numeric %s %s::numeric END FROM (SELECT %s AS v OFFSET 0) s)`,
		t.Op, w.Arg(t.Number), column)
}
