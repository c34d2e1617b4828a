package tui

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"charm.land/bubbles/v2/textinput"
	tea "charm.land/bubbletea/v2"

	"github.com/dlqctl/dlqctl/triage"
)

const fieldLimit = 4000

// field is a line of text, a choice among a few words, or a fold that hides more fields.
type field struct {
	label, hint string
	text        textinput.Model
	choices     []string
	choice      int
	folded      []*field
	hidden      bool
	// unit follows a number, to say what it means.
	unit string
	// suggested text was not typed, so the first key replaces it.
	suggested, touched bool
	onChange           func()
}

func textField(label, value, placeholder, hint string) *field {
	f := &field{label: label, hint: hint, text: textinput.New()}
	f.text.Prompt, f.text.Placeholder, f.text.CharLimit = "", placeholder, fieldLimit
	// The terminal's own paste works; this one would run a clipboard program.
	f.text.KeyMap.Paste.SetEnabled(false)
	f.text.Focus()
	f.set(value)
	return f
}

func choiceField(label, hint string, choices ...string) *field {
	return &field{label: label, hint: hint, choices: choices}
}

func reasonField() *field {
	return textField("Reason", "", "why, for the audit trail and the report", "")
}

// fold returns a row that gives way to the fields when it is opened, followed by them.
func fold(summary string, fields ...*field) []*field {
	for _, f := range fields {
		f.hidden = true
	}
	return append([]*field{{label: "More options", hint: "Enter shows them.", choices: []string{summary}, folded: fields}}, fields...)
}

func (f *field) set(value string) {
	f.text.SetValue(value)
	f.text.CursorEnd()
}

// suggest fills in a field that the user has left alone.
func (f *field) suggest(value string) {
	if !f.touched {
		f.set(value)
		f.suggested = value != ""
	}
}

func (f *field) value() string {
	if f.choices != nil {
		return f.choices[f.choice]
	}
	return strings.TrimSpace(f.text.Value())
}

// number reads a count as people type it. Empty is 0.
func (f *field) number() (int, error) {
	if f.value() == "" {
		return 0, nil
	}
	n, err := strconv.ParseUint(strings.ReplaceAll(f.value(), ",", ""), 10, 31)
	if err != nil {
		return 0, fmt.Errorf("%s must be a whole number, such as 10", f.label)
	}
	return int(n), nil
}

// optionalNumber is nil for an empty field.
func (f *field) optionalNumber() (*int, error) {
	n, err := f.number()
	if err != nil || f.value() == "" {
		return nil, err
	}
	return &n, nil
}

// duration reads a length of time. Empty is 0.
func (f *field) duration() (time.Duration, error) {
	if f.value() == "" {
		return 0, nil
	}
	d, err := triage.ParseAge(f.value())
	if err != nil {
		return 0, fmt.Errorf("%s must be a time, such as 30s, 2h or 90d", f.label)
	}
	return d, nil
}

// keyName is empty for a paste.
func keyName(msg tea.Msg) string {
	if key, isKey := msg.(tea.KeyPressMsg); isKey {
		return key.String()
	}
	return ""
}

func (f *field) input(msg tea.Msg) {
	before := f.value()
	switch key := keyName(msg); {
	case f.choices == nil:
		if typed, isKey := msg.(tea.KeyPressMsg); f.suggested && (!isKey || typed.Text != "") {
			f.set("")
		}
		f.suggested, f.touched = false, true
		// Its commands only blink the cursor, and this one is steady.
		f.text, _ = f.text.Update(msg)
	case key == "right" || key == "space":
		f.choice = (f.choice + 1) % len(f.choices)
	case key == "left":
		f.choice = (f.choice + len(f.choices) - 1) % len(f.choices)
	}
	if f.onChange != nil && f.value() != before {
		f.onChange()
	}
}

func (f *field) view(t *theme, width int, focused bool) string {
	switch {
	case f.folded != nil:
		return t.paint(muted, strings.Join(f.choices, ", "))
	case f.choices != nil:
		words := make([]string, len(f.choices))
		for i, choice := range f.choices {
			words[i] = t.paint(muted, choice)
			if i == f.choice {
				words[i] = t.paint(strong, "["+choice+"]")
			}
		}
		return strings.Join(words, "  ")
	case !focused && f.value() == "":
		return t.paint(muted, f.text.Placeholder)
	case !focused:
		return t.paint(plain, f.value()) + t.paint(muted, when(f.value() != "0", " "+f.unit))
	}
	f.text.SetStyles(textinput.Styles{Focused: textinput.StyleState{Placeholder: t.style(muted)}})
	if f.text.Width() != width-1 {
		f.text.SetWidth(width - 1)
		f.text.SetCursor(f.text.Position())
	}
	return f.text.View()
}
