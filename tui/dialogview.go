package tui

import (
	"slices"
	"strings"
)

const (
	dialogWidth = 92
	// When room is short, the form shrinks to this height before the plan above it does.
	minFormHeight = 8
)

// drawOver draws the dialog on top of the faded screen.
func (d *dialog) drawOver(t *theme, behind []string, screenWidth int, mark string) []string {
	width := min(dialogWidth, screenWidth)
	box := d.box(t, width, len(behind), mark)
	// Its top stays put while a plan makes it grow.
	top, left := max(0, min(3, len(behind)-len(box))), (screenWidth-width)/2
	for i, line := range behind {
		behind[i] = t.fade(line)
		if row := i - top; row >= 0 && row < len(box) {
			rest := t.measure.TruncateLeft(behind[i], left+width, "")
			if t.widthOf(rest) > screenWidth-left-width { // the edge goes through a wide character
				rest = " " + t.measure.TruncateLeft(behind[i], left+width+1, "")
			}
			behind[i] = t.fit(t.measure.Truncate(behind[i], left, ""), left) + box[row] + rest
		}
	}
	return behind
}

func (d *dialog) box(t *theme, width, height int, mark string) []string {
	edge, inner := accent, width-frameSides
	if d.danger {
		edge = bad
	}
	text := d.text(t, inner)
	form := d.form(t, inner, min(height-4, max(height-3-len(text), minFormHeight)))
	lines := d.scroll.window(text, height-3-len(form))
	more := when(len(lines) < len(text), t.paint(warning, "… "+d.scroll.position()+"; pgdown and pgup scroll"))
	title := t.clip(t.paint(strong, d.title)+" "+mark, width-4)
	box := []string{t.paint(edge, "╭─ ") + title + t.paint(edge, strings.Repeat("─", max(0, width-4-t.widthOf(title)))+"╮")}
	for _, line := range slices.Concat(lines, []string{more}, form) {
		box = append(box, t.boxed(edge, line, inner))
	}
	return append(box, t.paint(edge, "╰"+strings.Repeat("─", width-2)+"╯"))
}

// form draws the fields, a line about the focused one, and the buttons. Short of room, it keeps the focus in sight.
func (d *dialog) form(t *theme, width, height int) []string {
	const labelWidth = 19
	var lines []string
	focusLine := 0
	for i, f := range d.fields {
		label := t.paint(plain, "  "+f.label)
		if i == d.focus {
			label, focusLine = t.paint(heading, "▸ "+f.label), len(lines)
		}
		if !f.hidden {
			lines = append(lines, t.fit(label, labelWidth)+f.view(t, width-labelWidth, i == d.focus))
		}
	}
	var note []string
	if d.problem != "" {
		note = t.wrapBeside("  ", bad, d.problem, width)
	} else if f := d.focused(); f != nil {
		note = []string{spaces(labelWidth) + t.paint(accent, when(f.hint != "", "↳ "+f.hint))}
	} else if len(d.fields) > 0 {
		note = []string{""}
	}
	note = note[:min(len(note), 3)]
	shown := scroller{top: focusLine}
	return slices.Concat(shown.window(lines, height-1-len(note)), note, []string{t.alignEnds("", d.buttonLine(t), width)})
}

func (d *dialog) buttonLine(t *theme) string {
	drawn := make([]string, len(d.buttons))
	for i, b := range d.buttons {
		switch {
		case d.focus != len(d.fields)+i:
			drawn[i] = t.paint(plain, "[ "+b.label+" ]")
		case d.danger && i == len(d.buttons)-1:
			drawn[i] = t.paint(alarm, "[▸"+b.label+" ]")
		default:
			drawn[i] = t.paint(badge, "[▸"+b.label+" ]")
		}
	}
	return strings.Join(drawn, "  ")
}

func (d *dialog) hints(t *theme) string {
	f, verb := d.focused(), strings.ToLower(d.buttons[len(d.buttons)-1].label)
	switch {
	case len(d.buttons) == 1:
		return t.keyHint("esc", "close")
	case f == nil:
		return t.keyHint("← →", "choose") + t.keyHint("enter", strings.ToLower(d.buttons[d.focus-len(d.fields)].label)) +
			when(len(d.fields) > 0, t.keyHint("↑", "back to the fields")) + t.keyHint("esc", "cancel")
	case f.folded != nil:
		verb = "show more"
	case !d.enterConfirms:
		verb = "to the buttons"
	}
	return when(f.choices != nil && f.folded == nil, t.keyHint("← →", "choose")) +
		when(len(d.fields) > 1, t.keyHint("tab", "next field")) + t.keyHint("enter", verb) + t.keyHint("esc", "cancel")
}
