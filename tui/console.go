package tui

import (
	"context"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/dlqctl/dlqctl/internal/text/editor"
	"github.com/dlqctl/dlqctl/triage"
)

// screen is one level of the path that Enter goes into and Esc comes out of. No method may wait for I/O.
type screen interface {
	breadcrumb() string
	scope() scope
	press(command)
	// applies reports whether a key of this screen would do something now.
	applies(command) bool
	// refresh reads again what the screen shows.
	refresh()
	// startReads starts whatever reads the screen now lacks. It runs after every event, and at least once a second.
	startReads()
	pane(width int) pane
	// stopReads drops the reads that are under way.
	stopReads()
}

// console is the Bubble Tea model. Only the event loop touches it: other goroutines post callbacks.
type console struct {
	ctx    context.Context
	cancel context.CancelFunc
	// service is that of the vhost that keys act on. Work off the loop takes its own copy first.
	service    *triage.Service
	info       triage.Info
	readOnly   bool
	allVhosts  bool
	vhosts     []string // those that were last listed
	startVhost string
	// contexts can be switched to. The console ends with nextContext set when one was chosen.
	contexts    []string
	nextContext string
	reports     []string // the files that were written

	theme         *theme
	width, height int
	stack         []screen
	dialog        *dialog
	filterBar     *filterBar
	flash         flash
	results       []*result // of the latest actions

	callbacks  *callbackQueue
	commands   []tea.Cmd // for Bubble Tea, at the end of this Update
	health     health
	custody    custody
	queueView  *queueView                 // the queue that is open, if any
	scanEnds   map[queueKey]chan struct{} // closed when a queue's latest scan has let go of it
	runs       []*run
	meters     map[string]*progressMeter // by action id
	causeNames map[causeKey]string
	draft      *editor.Draft
}

func newConsole(ctx context.Context, service *triage.Service, options Options) *console {
	info := service.Info()
	c := &console{
		service: service, info: info, readOnly: options.ReadOnly || !info.CanAct || info.ReadOnly, allVhosts: options.AllVhosts,
		startVhost: info.Vhost, causeNames: map[causeKey]string{},
		theme: newTheme(terminal{}), callbacks: newCallbackQueue(),
		scanEnds: map[queueKey]chan struct{}{}, meters: map[string]*progressMeter{},
	}
	c.ctx, c.cancel = context.WithCancel(ctx)
	c.push(newQueues(c))
	if options.Queue != "" {
		c.openQueue(options.Queue)
	}
	return c
}

func (c *console) Init() tea.Cmd {
	c.tick()
	c.warnOfOtherNames()
	return tea.Batch(tea.RequestBackgroundColor, c.awaitCallbacks)
}

// tick wakes the loop each second, so that ages move on and due reads start.
func (c *console) tick() { c.after(time.Second, c.tick) }

func (c *console) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case callbacks:
		for _, apply := range msg {
			apply()
		}
		c.commands = append(c.commands, c.awaitCallbacks)
	case tea.WindowSizeMsg:
		if c.height != 0 && c.height != msg.Height {
			// A scroll that crossed the resize has left the old height as the terminal's margins.
			c.commands = append(c.commands, tea.Sequence(tea.Raw(ansi.SetTopBottomMargins(0, 0)), tea.ClearScreen))
		}
		c.width, c.height = msg.Width, msg.Height
	case tea.KeyPressMsg:
		c.flash.dismiss()
		// Two quick presses of Escape arrive as the bytes of Alt+Escape.
		if msg.String() == "alt+esc" {
			msg.Mod = 0
			c.handleInput(msg)
		}
		c.handleInput(msg)
	case tea.PasteMsg:
		c.handleInput(msg)
	default:
		c.theme = c.theme.forTerminalReport(msg)
	}
	c.watchHealth()
	c.watchCustody()
	c.watchResults()
	c.top().startReads()
	commands := c.commands
	c.commands = nil
	return c, tea.Batch(commands...)
}

// handleInput routes a key or a paste. While a dialog or the filter bar is open, no key reaches a screen.
func (c *console) handleInput(msg tea.Msg) {
	key, isKey := msg.(tea.KeyPressMsg)
	switch {
	case c.tooSmall():
		// Nothing may be confirmed unseen, and there is no room to ask about a running action.
		if isKey && len(c.runs) == 0 && (key.String() == "q" || key.String() == "ctrl+c") {
			c.commands = append(c.commands, tea.Quit)
		}
	case c.dialog != nil:
		c.dialog.input(c, msg)
	case c.filterBar != nil:
		c.filterBar.input(c, msg)
	case isKey:
		c.press(key.String())
	}
}

func (c *console) press(key string) {
	binding, bound := bindingForKey(key, c.top().scope())
	if !bound {
		return
	}
	if binding.acts && c.readOnly {
		c.showFlash(warning, "This console is read-only.")
		return
	}
	from := c.top()
	defer func() {
		if (from.scope()|c.top().scope())&onHelp == 0 && c.top() != from {
			c.dismissResults()
		}
	}()
	switch binding.command {
	case quit:
		c.quit("Quit", func() {})
	case report:
		c.switchTo(&reportScreen{c: c})
	case showHelp:
		if c.top().scope() == onHelp {
			c.pop()
		} else {
			c.push(&help{c: c, about: c.top()})
		}
	case showQueues:
		for len(c.stack) > 1 {
			c.pop()
		}
	case showActions:
		c.switchTo(newActions(c))
	case showAudit:
		c.switchTo(newAudit(c, ""))
	default:
		c.top().press(binding.command)
	}
}

func (c *console) top() screen { return c.stack[len(c.stack)-1] }

func (c *console) push(s screen) {
	c.stack = append(c.stack, s)
	s.refresh()
}

func (c *console) pop() {
	if len(c.stack) > 1 {
		wasHelp := c.top().scope() == onHelp
		if c.closeTop(); !wasHelp { // a look at the keys is not worth a scan of every queue
			c.top().refresh()
		}
	}
}

func (c *console) closeTop() {
	c.top().stopReads()
	c.stack = c.stack[:len(c.stack)-1]
}

// switchTo opens a side screen in place of any other, so that Esc leads back to the messages.
func (c *console) switchTo(s screen) {
	for c.top().scope()&sideScreens != 0 {
		c.closeTop()
	}
	c.push(s)
}

// copy puts text on the clipboard with OSC 52, which a terminal never confirms.
func (c *console) copy(what, text string) {
	c.commands = append(c.commands, tea.SetClipboard(text))
	c.showFlash(good, "Sent "+what+" to the terminal's clipboard.")
}
