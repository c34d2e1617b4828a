package tui

import (
	"errors"
	"strings"

	tea "charm.land/bubbletea/v2"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

// filterSyntax is a language for the filter bar. Only example is required.
type filterSyntax struct {
	example  string
	check    func(string) error
	complete func(string) []string // whole texts
	instant  bool                  // cheap enough to apply at every key
}

// completeWithFields goes on from "body." and "header." with the fields that are given.
func completeWithFields(text string, fields []string) []string {
	start := strings.LastIndexAny(text, " \t") + 1
	typed := strings.TrimPrefix(text[start:], "-")
	var completions []string
	if strings.Contains(typed, ".") && triage.CheckFilter(text[:start]) == nil {
		for _, name := range fields {
			if strings.HasPrefix(strings.ToLower(name), strings.ToLower(typed)) {
				completions = append(completions, strings.TrimSuffix(text, typed)+name+":")
			}
		}
	}
	return append(completions, triage.CompleteFilter(text)...)
}

// filterBar edits a screen's filter. It stays open on a filter that is wrong, and points at the mistake.
type filterBar struct {
	filterSyntax
	field  *field
	before string
	apply  func(string)
	// refused is set by Enter: until then, a term that is only unfinished is offered completions and not an error.
	refused bool
	// choices are what Tab steps through, for as long as it is the only key pressed.
	choices []string
	choice  int
}

func (c *console) openFilter(g filterSyntax, current string, apply func(string)) {
	c.filterBar = &filterBar{filterSyntax: g, field: textField("", current+when(current != "" && !g.instant, " "), g.example, ""), before: current, apply: apply}
}

func (f *filterBar) input(c *console, msg tea.Msg) {
	switch keyName(msg) {
	case "esc", "ctrl+c":
		c.filterBar = nil
		if f.instant {
			f.apply(f.before)
		}
	case "enter":
		if f.refused = f.syntaxError() != nil; !f.refused {
			c.filterBar = nil
			f.apply(f.field.value())
		}
	case "tab":
		if len(f.choices) > 1 {
			f.choice = (f.choice + 1) % len(f.choices)
		} else {
			f.choices, f.choice = f.completions(), 0
		}
		if len(f.choices) > 0 {
			f.field.set(f.choices[f.choice])
		}
		f.refused = false
	default:
		f.field.input(msg)
		f.refused, f.choices = false, nil
		if f.instant {
			f.apply(f.field.value())
		}
	}
}

func (f *filterBar) syntaxError() error {
	if f.check == nil || f.field.value() == "" {
		return nil
	}
	return f.check(f.field.text.Value())
}

func (f *filterBar) completions() []string {
	if f.complete == nil {
		return nil
	}
	return f.complete(f.field.text.Value())
}

func (f *filterBar) view(t *theme, width int) []string {
	lines := []string{t.paint(heading, "/ ") + f.field.view(t, width-2, true)}
	choices, invalid := f.choices, f.syntaxError()
	if len(choices) < 2 {
		choices = f.completions()
	}
	// Between terms every key is a completion, which must not hide a mistake further left.
	if invalid != nil && (f.refused || len(choices) == 0 || strings.HasSuffix(f.field.text.Value(), " ")) {
		return append(lines, f.errorLines(t, invalid, width)...)
	}
	help := t.keyHint("enter", "apply") + t.keyHint("esc", "cancel")
	if len(choices) > 0 {
		words := make([]string, len(choices))
		for i, choice := range choices {
			choice = strings.TrimRight(choice, " ")
			words[i] = choice[strings.LastIndex(choice, " ")+1:]
		}
		help += t.keyHint("tab", strings.Join(words, " "))
	}
	return append(lines, t.clip(help, width))
}

func (f *filterBar) errorLines(t *theme, invalid error, width int) []string {
	text := f.field.text.Value()
	var located *triage.FilterError
	if !errors.As(invalid, &located) || t.widthOf(text) > width-4 {
		return t.wrap(bad, invalid.Error(), width)
	}
	caret := spaces(2+t.widthOf(safetext.Line(text[:min(max(located.Offset, 0), len(text))]))) + t.paint(bad, "^ ")
	if t.widthOf(caret) > width/2 {
		return append([]string{caret}, t.wrap(bad, located.Message, width)...)
	}
	return t.wrapBeside(caret, bad, located.Message, width)
}
