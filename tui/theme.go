package tui

import (
	"strings"

	tea "charm.land/bubbletea/v2"
	"charm.land/lipgloss/v2"
	"github.com/charmbracelet/colorprofile"
	"github.com/charmbracelet/x/ansi"
)

// tone is what a piece of text means; the theme turns it into a colour.
type tone int

const (
	plain tone = iota
	strong
	muted
	rule
	accent
	heading
	good
	warning
	bad
	marked
	syntaxKey
	syntaxString
	syntaxNumber
	badge
	alarm
	success
	caution
	toneCount
)

// background indexes the palette. Many terminals, and tmux, do not say what theirs is.
type background int

const (
	unknownBackground background = iota
	darkBackground
	lightBackground
)

// palette holds xterm colours: one that reads on any background, one for dark and one for light.
var palette = map[tone][3]lipgloss.ANSIColor{
	muted:        {244, 246, 242},
	rule:         {243, 240, 249},
	accent:       {32, 75, 25},
	heading:      {32, 75, 25},
	good:         {29, 114, 28},
	warning:      {166, 215, 130},
	bad:          {167, 203, 160},
	marked:       {134, 177, 91},
	syntaxKey:    {32, 75, 25},
	syntaxString: {29, 150, 28},
	syntaxNumber: {166, 215, 130},
}

// bannerColours are the tones that are white on a colour.
var bannerColours = map[tone]lipgloss.ANSIColor{badge: 25, alarm: 124, success: 28, caution: 130}

// terminal is what the terminal has told of itself.
type terminal struct {
	background background
	fewColours bool
	graphemes  bool // it draws a joined emoji as one character
}

// theme never changes once made, so that text can be laid out off the loop.
type theme struct {
	terminal
	measure ansi.Method
	// The escape sequence that starts each tone, off and on the cursor's row. A table has too many cells to Render each.
	starts, cursorStarts [toneCount]string
}

func newTheme(term terminal) *theme {
	t := &theme{terminal: term, measure: ansi.WcWidth}
	if term.graphemes {
		t.measure = ansi.GraphemeWidth
	}
	for tone := range toneCount {
		t.starts[tone], _, _ = strings.Cut(t.style(tone).Render("x"), "x")
		t.cursorStarts[tone], _, _ = strings.Cut(t.cursorStyle(tone).Render("x"), "x")
	}
	return t
}

func (t *theme) style(of tone) lipgloss.Style {
	fill, isBanner := bannerColours[of]
	style := lipgloss.NewStyle().Bold(of == strong || of == heading || isBanner)
	switch {
	case isBanner && t.fewColours:
		return style.Reverse(true)
	case isBanner:
		return style.Foreground(lipgloss.ANSIColor(231)).Background(fill)
	case (of == muted || of == rule) && t.fewColours:
		return style.Faint(true)
	}
	if colours, coloured := palette[of]; coloured {
		return style.Foreground(colours[t.background])
	}
	return style
}

func (t *theme) cursorStyle(of tone) lipgloss.Style {
	switch {
	case t.fewColours:
		return lipgloss.NewStyle().Reverse(true)
	case t.background == darkBackground:
		return t.style(of).Background(lipgloss.ANSIColor(237))
	case t.background == lightBackground:
		return t.style(of).Background(lipgloss.ANSIColor(254))
	}
	return t.style(badge).Bold(false)
}

// forTerminalReport returns the theme that fits a report from the terminal.
func (t *theme) forTerminalReport(msg tea.Msg) *theme {
	term := t.terminal
	switch msg := msg.(type) {
	case tea.BackgroundColorMsg:
		term.background = lightBackground
		if msg.IsDark() {
			term.background = darkBackground
		}
	case tea.ColorProfileMsg:
		term.fewColours = msg.Profile < colorprofile.ANSI256
	case tea.ModeReportMsg:
		// Bubble Tea's renderer decides by the same report, and the two must measure alike.
		if msg.Mode == ansi.ModeUnicodeCore {
			term.graphemes = !msg.Value.IsNotRecognized() && !msg.Value.IsPermanentlyReset()
		}
	}
	if term == t.terminal {
		return t
	}
	return newTheme(term)
}
