package tui

import (
	"errors"
	"image/color"
	"strings"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

var hostileText = rapid.Custom(func(t *rapid.T) string {
	pieces := []string{"a", "word ", " ", "\n", "\t", "\r", "\x1b[31m", "\x9b", "\u202e", "注文", "🙂", `"`, `\`, ":", "<", ">", "<!--", "|", "-", "12", strings.Repeat("x", 50)}
	return strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 40).Draw(t, "pieces"), "")
})

func TestHighlightingLosesNoCharacter(t *testing.T) {
	t.Parallel()
	theme := newTheme(terminal{})
	for _, format := range []string{"json", "xml", "hex", "text"} {
		for seed := range 200 {
			body := hostileText.Example(seed)
			got := ansi.Strip(strings.Join(highlight(theme, body, format, 20+seed%30), ""))
			if want := strings.ReplaceAll(safetext.Block(body), "\n", ""); got != want {
				t.Fatalf("%s: %q became %q", format, want, got)
			}
		}
	}
}

func TestHighlightingTellsKeysFromValues(t *testing.T) {
	t.Parallel()
	theme := newTheme(terminal{})
	for format, body := range map[string]string{"json": `{"key": "a \" b", "n": 1}`, "xml": `<key n="a b">1</key>`} {
		line := highlight(theme, body, format, 80)[0]
		key := map[string]string{"json": `"key"`, "xml": "<key"}[format]
		if !strings.Contains(line, theme.paint(syntaxKey, key)) || !strings.Contains(line, theme.starts[syntaxString]+`"a `) {
			t.Errorf("%s: %q", format, line)
		}
	}
}

func TestAnyMessageFitsItsWidthWithNoControlCharacter(t *testing.T) {
	t.Parallel()
	theme := newTheme(terminal{})
	for seed := range 200 {
		text, width := hostileText.Example(seed), 50+seed
		fields := []triage.Field{{Name: text, Type: "string", Value: text}}
		row := triage.Message{ID: "0123456789ab", Queue: text, MessageID: text, Tenant: text, Origin: text, Error: text}
		detail := triage.Detail{
			Message: row, ErrorType: text, Stack: text, Headers: fields, Body: text, BodyFormat: "json",
			Timeline: []triage.Event{{At: time.Now(), Kind: "annotate", Actor: text, Text: text}}, Related: []triage.Message{row},
		}
		list := newMessages(&queueView{}, "", "", "").pager.table
		list.setRows([]triage.Message{row, row})
		for _, line := range append(layOut(theme, &detail, width).lines, list.view(theme, width, 5)...) {
			if theme.widthOf(line) > width || strings.ContainsFunc(ansi.Strip(line), safetext.Unsafe) || strings.Contains(line, "\x1b[31m") {
				t.Fatalf("at width %d, %q gave the line %q", width, text, line)
			}
		}
	}
}

func TestThemeFollowsTheBackground(t *testing.T) {
	t.Parallel()
	brightness := func(background color.Color) uint32 {
		r, g, b, _ := newTheme(terminal{}).forTerminalReport(tea.BackgroundColorMsg{Color: background}).style(warning).GetForeground().RGBA()
		return r + g + b
	}
	if onLight, onDark := brightness(color.White), brightness(color.Black); onLight >= onDark {
		t.Fatalf("a warning is %d bright on white and %d on black", onLight, onDark)
	}
}

func TestSparklineShowsEveryCountAboveZero(t *testing.T) {
	t.Parallel()
	if got := sparkline([]int{0, 1, 500, 1000}); got != "▁▂▄▇" {
		t.Fatal(got)
	}
}

func TestAuditFilterReadsKeysAndLocatesMistakes(t *testing.T) {
	t.Parallel()
	query, err := parseAuditFilter("actor:ana stock is back action:redrive since:1d24h")
	if err != nil || query.Actor != "ana" || query.Action != "redrive" || query.Search != "stock is back" || time.Since(query.Since).Round(time.Hour) != 48*time.Hour {
		t.Fatalf("%+v, %v", query, err)
	}
	for text, offset := range map[string]int{"a who:ana": 2, "since:soon": 6, "actor:": 6} {
		var mistake *triage.FilterError
		if _, err := parseAuditFilter(text); !errors.As(err, &mistake) || mistake.Offset != offset {
			t.Errorf("%q: %#v", text, err)
		}
	}
}

func TestExportNameStaysInTheWorkingDirectory(t *testing.T) {
	t.Parallel()
	if got := exportName("../a b/c.dlq", time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)); got != "_a_b_c.dlq-20260102-030405.jsonl" {
		t.Fatal(got)
	}
}
