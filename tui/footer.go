package tui

import "time"

// flash is the outcome of the last key or action.
type flash struct {
	span
	at time.Time
}

func (c *console) showFlash(of tone, text string) { c.flash = flash{span{of, text}, time.Now()} }

// dismiss lets a key clear the flash, once there has been time to notice it.
func (f *flash) dismiss() {
	if age := time.Since(f.at); age > 4*time.Second || f.tone != bad && age > time.Second {
		*f = flash{}
	}
}

// footer is a line for what is going on, and one for the keys.
func (c *console) footer(p pane) []string {
	t, width := c.theme, c.width-2
	var lines []string
	switch {
	case c.dialog != nil:
		lines = []string{c.dialog.hints(t)}
	case c.filterBar != nil:
		lines = c.filterBar.view(t, width)
	default:
		if c.flash.text != "" {
			lines = t.wrap(c.flash.tone, c.flash.text, width)
			lines = lines[:min(len(lines), 3)]
		}
		if progress := c.progressLine(width); progress != "" || len(lines) == 0 {
			lines = append(lines, progress)
		}
		lines = append(lines, c.hintLine(p.hints, width))
	}
	for i := range lines {
		lines[i] = " " + t.measure.Truncate(lines[i], width, "")
	}
	return lines
}
