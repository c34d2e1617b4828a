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

// contrast is what differs between the loaded rows of a list of messages. What they all share gets no column.
type contrast struct {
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

func (k *contrast) follow(v *queueView, rows []triage.Message) {
	if len(rows) != len(k.rows) || len(rows) > 0 && &rows[0] != &k.rows[0] {
		k.rows = rows
		k.compare()
	}
	missing := slices.DeleteFunc(slices.Clone(rows), func(row triage.Message) bool {
		_, read := k.lines[row.ID]
		return read
	})
	if len(missing) > 0 && k.read.free() {
		load(v.c, &k.read, func(ctx context.Context) (map[string][]string, error) { return v.service.Previews(ctx, missing) },
			func(read map[string][]string) {
				for _, row := range k.rows {
					if lines, known := k.lines[row.ID]; known {
						read[row.ID] = lines
					}
				}
				k.lines = read
				k.compare()
			})
	}
}

func (k *contrast) compare() {
	k.attempts = differs(k.rows, func(row triage.Message) int { return row.Attempts })
	k.tenant = differs(k.rows, func(row triage.Message) string { return row.Tenant })
	k.origin = differs(k.rows, func(row triage.Message) string { return row.Origin })
	if k.errors = differs(k.rows, rootError); k.errors {
		k.errorStart = sharedStart(k.rows)
	}
	bodies := map[string][]string{}
	for _, row := range k.rows {
		if lines, read := k.lines[row.ID]; read {
			bodies[row.ID] = lines
		}
	}
	k.bodies = differences(bodies)
}

// sharedStart is the words that every error starts with, less the last of them, which says what follows.
func sharedStart(rows []triage.Message) string {
	start := rootError(rows[0])
	for _, row := range rows {
		for start != "" && !strings.HasPrefix(rootError(row), start) {
			start = start[:strings.LastIndex(strings.TrimSuffix(start, " "), " ")+1]
		}
	}
	return start[:strings.LastIndex(strings.TrimSuffix(start, " "), " ")+1]
}

func (k *contrast) errorOf(row triage.Message) string {
	if !k.errors {
		return ""
	}
	rest, cut := strings.CutPrefix(rootError(row), k.errorStart)
	return when(cut && k.errorStart != "", "…") + rest
}

// differences puts on one line the lines of each body that not all the others have. Of equal bodies it keeps everything.
func differences(bodies map[string][]string) map[string]string {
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
