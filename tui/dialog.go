package tui

import (
	"slices"

	tea "charm.land/bubbletea/v2"
)

// button is pressed after its dialog has closed, unless check objects.
type button struct {
	label string
	check func() error
	press func()
}

// dialog asks before something is done. Its first button only closes it, and Enter in a field leads there, so that Enter
// alone confirms nothing.
type dialog struct {
	title   string
	danger  bool
	text    func(t *theme, width int) []string
	fields  []*field
	buttons []button
	// enterConfirms has Enter in a field press the last button. It is for dialogs that move no message.
	enterConfirms bool
	// vhost is where it acts, if that is not the console's own. noVhost is for a dialog that concerns no single vhost.
	vhost   string
	noVhost bool
	onClose func()
	// nextRequired names a field that Enter leads to before the buttons. It may be nil, and may return nil.
	nextRequired func() *field

	focus   int // among the fields, then the buttons
	problem string
	scroll  scroller
}

var cancelButton = button{label: "Cancel"}

// dialogText is a dialog's text: a first line that stands out, then paragraphs.
func dialogText(lead string, paragraphs ...string) func(*theme, int) []string {
	return func(t *theme, width int) []string {
		lines := t.wrap(strong, lead, width)
		for _, paragraph := range paragraphs {
			if paragraph != "" {
				lines = append(lines, t.wrap(plain, paragraph, width)...)
			}
		}
		return lines
	}
}

func (d *dialog) focused() *field {
	if d.focus < len(d.fields) {
		return d.fields[d.focus]
	}
	return nil
}

func (d *dialog) input(c *console, msg tea.Msg) {
	f, key := d.focused(), keyName(msg)
	d.problem = ""
	switch {
	case key == "esc" || key == "ctrl+c":
		d.close(c)
	case key == "pgdown":
		d.scroll.move(pageDown)
	case key == "pgup":
		d.scroll.move(pageUp)
	case len(d.fields) == 0 && len(d.buttons) == 1 && key != "enter":
		if b, bound := bindingForKey(key, onHelp); bound {
			d.scroll.move(b.command)
		}
	case key == "tab" || key == "down":
		d.moveFocus(1)
	case key == "shift+tab" || key == "up":
		d.moveFocus(-1)
	case f == nil:
		d.onButton(c, key)
	case f.folded != nil:
		if key == "enter" || key == "space" || key == "right" {
			f.hidden = true
			for _, inner := range f.folded {
				inner.hidden = false
			}
			d.moveFocus(1)
		}
	case key == "enter" && d.nextRequired != nil && d.nextRequired() != nil && d.nextRequired() != f:
		d.focus = slices.Index(d.fields, d.nextRequired())
	case key == "enter":
		d.focus = len(d.fields)
		if d.enterConfirms {
			d.focus += len(d.buttons) - 1
			d.onButton(c, key)
		}
	default:
		f.input(msg)
	}
}

func (d *dialog) moveFocus(by int) {
	stops := len(d.fields) + len(d.buttons)
	for d.focus = (d.focus + by + stops) % stops; d.focused() != nil && d.focused().hidden; {
		d.focus = (d.focus + by + stops) % stops
	}
}

func (d *dialog) onButton(c *console, key string) {
	switch key {
	case "left":
		d.focus = max(d.focus-1, len(d.fields))
	case "right":
		d.focus = min(d.focus+1, len(d.fields)+len(d.buttons)-1)
	case "enter":
		b := d.buttons[d.focus-len(d.fields)]
		if b.check != nil {
			if err := b.check(); err != nil {
				d.problem = capitalise(err.Error())
				return
			}
		}
		d.close(c)
		if b.press != nil {
			b.press()
		}
	}
}

// focusOnError moves the focus to the field that an error is about.
func (d *dialog) focusOnError(f *field, err error) error {
	if err != nil {
		d.focus = slices.Index(d.fields, f)
	}
	return err
}

func (d *dialog) close(c *console) {
	c.dialog = nil
	if d.onClose != nil {
		d.onClose()
	}
}
