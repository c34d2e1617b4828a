package sqlitestore

import (
	"context"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/internal/clause"
)

const bodyText = "coalesce(c.body_text, CAST(c.body AS TEXT))"

// where is a filter as SQLite writes it, with the functions of functions.go.
type where struct {
	clause.Where
	table string
}

// newWhere names the index to read by. SQLite has no statistics here, and would take any that starts with the queue.
func newWhere(selection store.Selection, sort store.Sort) *where {
	w := &where{Where: clause.Where{Marker: "?"}, table: "triage_messages m"}
	w.Select(selection, w.condition)
	index := map[store.Sort]string{store.ByPosition: "position", store.ByFailedAt: "time", store.ByAttempts: "attempts", store.BySize: "size"}[sort]
	for _, t := range selection.Terms {
		if _, former := selection.Former[t.Value]; t.Key == "cause" && !former && !t.Negated && sort == store.ByPosition {
			index = "cause"
		}
	}
	switch {
	case len(selection.Seqs) > 0:
		w.table += " NOT INDEXED"
		w.And("m.seq IN (SELECT value FROM json_each(" + w.Arg(array(selection.Seqs)) + "))")
	case selection.OnlyUndecided():
		w.table += " INDEXED BY triage_messages_by_" + index
	}
	return w
}

func (w *where) arguments() []any {
	for i, arg := range w.Args {
		if at, isTime := arg.(time.Time); isTime {
			w.Args[i] = at.UnixMicro()
		}
	}
	return w.Args
}

func (w *where) condition(t filter.Term) string {
	if slices.Contains(store.Properties, t.Key) {
		return clause.Content(w.wildcard("c.property_text ->> '"+t.Key+"'", t))
	}
	switch t.Key {
	case "error":
		return w.text("m.error", t, "has_part") + " OR m.root <> '' AND " + w.text("m.root", t, "has_part")
	case "error_type":
		return clause.OfCause(w.text("k.error_type", t, "has_part"))
	case "origin", "tenant", "correlation_id", "exchange", "routing_key":
		return w.wildcard("m."+t.Key, t)
	case "message_id":
		return w.text("m.message_id", t, "has_start")
	case "age":
		return fmt.Sprintf("%s %s m.failed_at", w.Arg(time.Now().Add(-t.Age)), clause.Comparison(t.Op))
	case "attempts", "size", "redrives":
		return compareWhole("m."+t.Key, t)
	case "header":
		header := "header(c.headers, " + w.Arg(t.Path[0]) + ")"
		return clause.Content(w.value(header, t, func() string { return w.text(header, t, "has_part") }))
	case "body":
		if len(t.Path) == 0 {
			return clause.Content(w.text(bodyText, t, "has_part"))
		}
		field := fmt.Sprintf("CASE WHEN c.is_json THEN field(%s, %s) END", bodyText, w.Arg(array(t.Path)))
		return clause.Content(w.value(field, t, func() string { return w.wildcard(field, t) }))
	default:
		word := w.Arg(fold(t.Value))
		return fmt.Sprintf("has_part(m.error, %[1]s) OR has_part(m.message_id, %[1]s) OR ", word) +
			clause.Content(fmt.Sprintf("has_part(%[2]s, %[1]s) OR headers_have_part(c.headers, %[1]s)", word, bodyText))
	}
}

func (w *where) text(column string, t filter.Term, function string) string {
	if t.Op == filter.Equal {
		return "(" + column + ") = " + w.Arg(t.Value)
	}
	return fmt.Sprintf("%s(%s, %s)", function, column, w.Arg(fold(t.Value)))
}

func (w *where) wildcard(column string, t filter.Term) string {
	if t.Op == filter.Equal || !strings.Contains(t.Value, "*") {
		return "(" + column + ") = " + w.Arg(t.Value)
	}
	return fmt.Sprintf("fits(%s, %s)", column, w.Arg(t.Value))
}

// value compares as a number where the term does, and then matches no text that is not one.
func (w *where) value(column string, t filter.Term, asText func() string) string {
	if t.Op == filter.Match || t.Op == filter.Equal {
		return asText()
	}
	return fmt.Sprintf("compare_numbers(%s, %s) %s 0", column, w.Arg(t.Number), t.Op)
}

// compareWhole compares a column of whole numbers with a decimal, exactly.
func compareWhole(column string, t filter.Term) string {
	number, _ := new(big.Rat).SetString(t.Number) // the filter has checked it
	floor, op := new(big.Int).Div(number.Num(), number.Denom()), clause.Comparison(t.Op)
	if !floor.IsInt64() {
		floor.SetInt64(int64(floor.Sign()) * math.MaxInt64)
	}
	if !number.IsInt() {
		if op = map[string]string{">": ">", ">=": ">", "<": "<=", "<=": "<="}[op]; op == "" {
			return "false"
		}
	}
	return fmt.Sprintf("%s %s %d", column, op, floor)
}

func (t *tables) Page(ctx context.Context, selection store.Selection, page store.Page) ([]store.Listed, error) {
	w := newWhere(selection, page.Sort)
	order := w.Order(page)
	return list(ctx, t, func(m *store.Listed) []any { return append(messageFields(&m.Message), &m.Decision) },
		fmt.Sprintf("SELECT %s, %s FROM %s WHERE %s ORDER BY %s LIMIT %d", messageColumns, clause.Decision, w.table, w, order, page.Limit), w.arguments()...)
}

func (t *tables) Count(ctx context.Context, selection store.Selection) (int, error) {
	w := newWhere(selection, store.ByPosition)
	return value[int](ctx, t, fmt.Sprintf("SELECT count(*) FROM %s WHERE %s", w.table, w), w.arguments()...)
}

func (t *tables) Seqs(ctx context.Context, selection store.Selection, limit int) ([]int64, error) {
	w := newWhere(selection, store.ByPosition)
	query := fmt.Sprintf("SELECT m.seq AS n FROM %s WHERE %s", w.table, w)
	if limit == 0 {
		return t.numbers(ctx, query, w.arguments()...)
	}
	return list(ctx, t, itself[int64], fmt.Sprintf("%s ORDER BY m.position LIMIT %d", query, limit), w.arguments()...)
}

func (t *tables) CountCauses(ctx context.Context, selection store.Selection, now time.Time, limit int) ([]store.CauseCount, error) {
	if len(selection.Terms)+len(selection.Allowed)+len(selection.Seqs) == 0 && selection.BeforeSeq == 0 && len(selection.Usual) == 2 && selection.OnlyUndecided() {
		if counts, err := t.countByGroups(ctx, selection.QueueID, now, limit); err != nil || len(counts) > 0 {
			return counts, err
		}
	}
	w := newWhere(selection, store.ByPosition)
	w.table = strings.Replace(w.table, "by_position", "by_cause", 1) // so that nothing has to be sorted
	var since [store.Slots]string
	for i := range since {
		since[i] = fmt.Sprintf("sum(m.failed_at >= %d)", store.SlotStart(now, i).UnixMicro())
	}
	return list(ctx, t, countFields, fmt.Sprintf(`SELECT m.cause, count(*), min(m.failed_at), max(m.failed_at), min(m.attempts), max(m.attempts), count(DISTINCT nullif(m.tenant, '')),
			min(coalesce(e.decision, '')), max(coalesce(e.decision, '')), %s
		FROM %s LEFT JOIN triage_decisions e ON e.message_seq = m.seq WHERE %s GROUP BY m.cause ORDER BY 2 DESC, 1 LIMIT %d`,
		strings.Join(since[:], ", "), w.table, w, limit), w.arguments()...)
}
