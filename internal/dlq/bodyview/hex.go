package bodyview

import (
	"fmt"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/redact"
)

const bytesPerRow = 16

func hexDump(content []byte, limit int, reveal bool) string {
	// Masking looks a little further than is shown, to see the whole of a value at the edge.
	content = content[:min(len(content), limit+256)]
	masked := make([]bool, len(content))
	if !reveal {
		for _, span := range append(redact.Find(string(content)), sensitiveRuns(content)...) {
			for i := span.From; i < span.To; i++ {
				masked[i] = true
			}
		}
	}
	const digits = "0123456789abcdef"
	var rows []string
	for offset := 0; offset < min(len(content), limit); offset += bytesPerRow {
		var codes, letters []byte
		for i := offset; i < min(offset+bytesPerRow, len(content)); i++ {
			switch c := content[i]; {
			case masked[i]:
				codes, letters = append(codes, "** "...), append(letters, '*')
			case isPrintable(c):
				codes, letters = append(codes, digits[c>>4], digits[c&15], ' '), append(letters, c)
			default:
				codes, letters = append(codes, digits[c>>4], digits[c&15], ' '), append(letters, '.')
			}
		}
		rows = append(rows, fmt.Sprintf("%08x  %-48s |%s|", offset, codes, letters))
	}
	return strings.Join(rows, "\n")
}

func isPrintable(c byte) bool { return c >= ' ' && c <= '~' }

// sensitiveRuns finds text that follows a sensitive name, as MessagePack, pickle and BSON lay out a field.
func sensitiveRuns(content []byte) (spans []redact.Span) {
	afterName := false
	for from := 0; from < len(content); from++ {
		to := from
		for to < len(content) && isPrintable(content[to]) {
			to++
		}
		if to-from < 2 { // a lone letter is a length or a tag
			continue
		}
		if afterName {
			spans = append(spans, redact.Span{From: from, To: to})
		}
		afterName, from = redact.Sensitive(string(content[from:to])), to
	}
	return spans
}
