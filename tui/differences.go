package tui

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/triage"
)

// Values as long as this are mostly ids and times, which tell a reader little.
const longValue = 20

// rowDifferences is what differs between the loaded rows of a list of messages. What they all share gets no column.
type rowDifferences struct {
	attempts, tenant, origin bool
	errors                   bool
	errorStart               string // that all of them share

	read   loader
	rows   []triage.Message
	lines  map[string][]string // of each body
	bodies map[string]string   // what is shown of each
}

func differs[T any, V comparable](rows []T, value func(T) V) bool {
	return slices.ContainsFunc(rows, func(row T) bool { return value(row) != value(rows[0]) })
}

func rootError(row triage.Message) string { return cmp.Or(row.RootError, row.Error) }

func (d *rowDifferences) loadMissing(v *queueView, rows []triage.Message) {
	if len(rows) != len(d.rows) || len(rows) > 0 && &rows[0] != &d.rows[0] {
		d.rows = rows
		d.compare()
	}
	missing := slices.DeleteFunc(slices.Clone(rows), func(row triage.Message) bool {
		_, read := d.lines[row.ID]
		return read
	})
	if len(missing) > 0 && d.read.mayStart() {
		load(v.c, &d.read, func(ctx context.Context) (map[string][]string, error) { return v.service.Previews(ctx, missing) },
			func(read map[string][]string) {
				for _, row := range d.rows {
					if lines, known := d.lines[row.ID]; known {
						read[row.ID] = lines
					}
				}
				d.lines = read
				d.compare()
			})
	}
}

func (d *rowDifferences) compare() {
	d.attempts = differs(d.rows, func(row triage.Message) int { return row.Attempts })
	d.tenant = differs(d.rows, func(row triage.Message) string { return row.Tenant })
	d.origin = differs(d.rows, func(row triage.Message) string { return row.Origin })
	if d.errors = differs(d.rows, rootError); d.errors {
		d.errorStart = sharedStart(d.rows)
	}
	bodies := map[string][]string{}
	for _, row := range d.rows {
		if lines, read := d.lines[row.ID]; read {
			bodies[row.ID] = lines
		}
	}
	d.bodies = bodyDifferences(bodies)
}

// sharedStart is the words that every error starts with. The last of them is left out, so that it stays on the screen to
// introduce the part that differs.
func sharedStart(rows []triage.Message) string {
	start := rootError(rows[0])
	for _, row := range rows {
		for start != "" && !strings.HasPrefix(rootError(row), start) {
			start = start[:strings.LastIndex(strings.TrimSuffix(start, " "), " ")+1]
		}
	}
	return start[:strings.LastIndex(strings.TrimSuffix(start, " "), " ")+1]
}

func (d *rowDifferences) errorOf(row triage.Message) string {
	if !d.errors {
		return ""
	}
	rest, cut := strings.CutPrefix(rootError(row), d.errorStart)
	return when(cut && d.errorStart != "", "…") + rest
}

// bodyDifferences puts on one line the lines of each body that not all the others have. Of equal bodies it keeps everything.
func bodyDifferences(bodies map[string][]string) map[string]string {
	parts, having := map[string][]string{}, map[string]int{}
	for id, lines := range bodies {
		for _, line := range lines {
			if part := bodyPart(line); part != "" && !slices.Contains(parts[id], part) {
				parts[id] = append(parts[id], part)
				having[part]++
			}
		}
	}
	shown := make(map[string]string, len(parts))
	for id, all := range parts {
		own := slices.DeleteFunc(slices.Clone(all), func(part string) bool { return having[part] == len(parts) })
		if len(own) == 0 {
			own = all
		}
		length := func(part string) int { return min(len(part[strings.Index(part, ": ")+1:])/longValue, 1) }
		slices.SortStableFunc(own, func(a, b string) int { return length(a) - length(b) })
		shown[id] = strings.Join(own, " · ")
	}
	return shown
}

// bodyPart is a line of an indented body without JSON's punctuation, or nothing if it holds no value.
func bodyPart(line string) string {
	line = strings.TrimSuffix(strings.TrimSpace(line), ",")
	name, value, named := strings.Cut(line, `": `)
	if !named || !strings.HasPrefix(name, `"`) {
		return when(strings.Trim(line, "{}[]") != "", line)
	}
	return when(value != "{" && value != "[", name[1:]+": "+strings.Trim(value, `"`))
}
