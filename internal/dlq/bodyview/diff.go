package bodyview

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"strings"

	"github.com/rogpeppe/go-internal/diff"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	maxComparedBytes = 2 << 20
	maxDiffLines     = 200
	maxDiffLineBytes = 500
)

// Diff returns a unified diff of two decoded bodies, in which JSON inside a string stays a string, and "" only when they are equal.
// A line whose masked value changed is shown as changed.
func Diff(before, after []byte, reveal bool) string {
	if bytes.Equal(before, after) {
		return ""
	}
	seed := maphash.MakeSeed()
	unified := string(diff.Diff("before", taggedLines(before, reveal, seed), "after", taggedLines(after, reveal, seed)))
	var lines []string
	for line := range strings.Lines(unified) {
		shown, _, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\x00")
		lines = append(lines, safetext.Cut(shown, maxDiffLineBytes))
	}
	if len(lines) > 0 {
		lines = lines[1:] // the library's "diff before after"
	}
	if extra := len(lines) - maxDiffLines; extra > 0 {
		lines = append(lines[:maxDiffLines], "… and "+output.Counted(extra, "more line"))
	}
	switch {
	case max(len(before), len(after)) > maxComparedBytes:
		lines = append(lines, fmt.Sprintf("The bodies differ; only their first %s were compared line by line.", output.Bytes(maxComparedBytes)))
	case len(lines) == 0:
		lines = append(lines, "The bodies differ only in what is not shown, such as spacing.")
	}
	return strings.Join(lines, "\n") + "\n"
}

// taggedLines follows each shown line with a NUL, which no rendered text has, and a hash of what the line really holds.
func taggedLines(body []byte, reveal bool, seed maphash.Seed) (lines []byte) {
	if len(body) == 0 {
		return nil
	}
	linesOf := func(reveal bool) []string {
		var view View
		view.show(body, "", reveal, maxComparedBytes)
		return strings.Split(view.Text, "\n")
	}
	revealed := linesOf(true)
	shown := revealed
	if !reveal {
		shown = linesOf(false)
	}
	for i, line := range shown {
		lines = fmt.Appendf(lines, "%s\x00%x\n", line, maphash.String(seed, revealed[min(i, len(revealed)-1)]))
	}
	return lines
}
