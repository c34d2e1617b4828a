package safetext_test

import (
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

func TestWhatATerminalWouldObeyIsDrawnAsText(t *testing.T) {
	const hostile = "é💸\x1b]52;c;eA==\a\u009b2J\u202e\u2028\xff\x7f\ta\r\nb\rc"
	const escaped = `é💸\x1b]52;c;eA==\x07\u009b2J\u202e\u2028\xff\x7f`
	if got := safetext.Line(hostile); got != escaped+`\ta\r\nb\rc` {
		t.Errorf("Line gives %s", got)
	}
	if got := safetext.Block(hostile); got != escaped+"    a\nb"+`\rc` {
		t.Errorf("Block gives %s", got)
	}
}

func TestACellNeverStartsAFormula(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", " @SUM(A1)": "' @SUM(A1)", "-1": "'-1", "＋1": "'＋1", "\t=1": `\t=1`, "a=1": "a=1", "": "",
	} {
		if got := safetext.Cell(text); got != want {
			t.Errorf("%q becomes %q", text, got)
		}
	}
}

func TestAnyBytesBecomeSafeAndAreCutBetweenCharacters(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		line := safetext.Line(rapid.String().Draw(t, "text") + string(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes")))
		if !utf8.ValidString(line) || strings.ContainsFunc(line, safetext.Unsafe) {
			t.Fatalf("%q is not safe", line)
		}
		limit := rapid.IntRange(0, 40).Draw(t, "limit")
		if cut := safetext.Cut(line, limit); len(cut) > limit || !utf8.ValidString(cut) || (len(line) <= limit && cut != line) {
			t.Fatalf("%q is cut to %q", line, cut)
		}
	})
}
