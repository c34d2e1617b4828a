package tui

import "slices"

// scope is a set of screens.
type scope int

const (
	onQueues scope = 1 << iota
	onCauses
	onMessages
	onMessage
	onActions
	onAudit
	onAllCauses
	onFacets
	onSwitch
	onReport
	onHelp

	onLists     = onCauses | onMessages
	inQueue     = onLists | onMessage
	sideScreens = onActions | onAudit | onReport | onHelp
	everywhere  = onQueues | inQueue | onAllCauses | onFacets | onSwitch | sideScreens
)

// command is what a key asks for.
type command int

const (
	up command = iota
	down
	pageUp
	pageDown
	first
	last
	open
	back
	nextSection
	nextMessage
	previousMessage
	showQueues
	showActions
	showAudit
	showHelp
	quit

	filter
	reload
	allMessages
	showAllCauses
	showFacets
	showCameBack
	openSwitcher
	sortNext
	sortReverse
	showEmpty
	includeMore
	openByName
	copyText
	verify

	report
	mark
	markAll
	redrive
	annotate
	edit
	park
	discard
	restore
	reveal
	export
	protect
	collect
	force
	importFile
	prune
	stop
	resume
)

type binding struct {
	command command
	keys    []string
	on      scope
	meaning string
	acts    bool // gone from a read-only console
}

type keyGroup struct {
	title    string
	bindings []binding
}

func markAsActions(bindings ...binding) []binding {
	for i := range bindings {
		bindings[i].acts = true
	}
	return bindings
}

func bind(to command, on scope, meaning string, keys ...string) binding {
	return binding{command: to, keys: keys, on: on, meaning: meaning}
}

// keyTable is every key of every screen. The help is drawn from it, and docs/console.md is tested against it.
// Plain d stays unbound and ctrl+d only scrolls, because fingers from vim and less press them.
var keyTable = []keyGroup{
	{"Act", markAsActions(
		bind(mark, onLists|onAllCauses, "mark or unmark the row", "space"),
		bind(markAll, onLists, "mark all that match", "ctrl+a"),
		bind(redrive, inQueue|onAllCauses, "redrive: send back to the origin", "r"),
		bind(annotate, inQueue, "annotate: a note or a decision", "a"),
		bind(edit, onMessages|onMessage, "edit body or headers, then redrive", "e"),
		bind(park, inQueue, "park: move to the parking lot", "p"),
		bind(discard, inQueue, "discard, keeping a copy", "D"),
		bind(restore, onQueues|inQueue, "restore from custody to the queue", "u"),
		bind(reveal, onMessage, "reveal or mask personal data", "v"),
		bind(export, inQueue, "export to a file", "x"),
		bind(protect, onQueues|onLists|onAllCauses, "protect the queue: lift its delivery limit", "L"),
		bind(collect, onQueues|onLists, "collect the queue into custody", "C"),
		bind(force, onLists, "force a scan that was refused", "F"),
		bind(importFile, onQueues|onLists, "import a file into the queue", "I"),
		bind(prune, onQueues, "prune old copies and history", "P"),
		bind(stop, onActions, "stop the action at a safe point", "s"),
		bind(resume, onActions, "resume the action", "r"),
	)},
	{"Look", []binding{
		bind(filter, onQueues|onLists|onAudit, "filter", "/"),
		bind(reload, everywhere&^(onHelp|onReport|onSwitch), "scan or read again", "ctrl+r"),
		bind(showAllCauses, onQueues, "list the causes of every queue", "c"),
		bind(showFacets, onLists, "facets: what they have in common", "f"),
		bind(showCameBack, onCauses, "list those that came back", "b"),
		bind(openSwitcher, onQueues, "switch vhost or context", "v"),
		bind(report, everywhere&^(onHelp|onReport|onSwitch), "write the incident's report", "R"),
		bind(allMessages, onCauses, "list the messages of every cause", "m"),
		bind(sortNext, onMessages, "sort by the next column", "s"),
		bind(sortReverse, onMessages, "reverse the order", "S"),
		bind(showEmpty, onQueues, "show or fold the empty queues", "z"),
		bind(includeMore, onQueues, "include work and retry queues", "w"),
		bind(includeMore, onAudit, "include the consumers' entries", "w"),
		bind(openByName, onQueues, "open a queue by its name", "o"),
		bind(copyText, onQueues|onLists|onActions|onAudit, "copy the row's name or id", "y"),
		bind(copyText, onMessage, "copy the body as it is shown", "y"),
		bind(copyText, onReport, "copy the report", "y"),
		bind(verify, onAudit, "verify the hash chains", "V"),
	}},
	{"Move", []binding{
		bind(down, everywhere, "down", "j", "down"),
		bind(up, everywhere, "up", "k", "up"),
		bind(pageDown, everywhere, "page down", "pgdown", "ctrl+f", "ctrl+d"),
		bind(pageUp, everywhere, "page up", "pgup", "ctrl+b", "ctrl+u"),
		bind(first, everywhere, "first", "g", "home"),
		bind(last, everywhere, "last", "G", "end"),
		bind(open, everywhere&^(onMessage|onHelp|onReport), "go in", "enter"),
		bind(back, everywhere, "unmark, unfilter, or go back", "esc"),
		bind(nextSection, onMessage, "next section", "tab"),
		bind(nextMessage, onMessage, "next message", "n"),
		bind(previousMessage, onMessage, "previous message", "N"),
		bind(showQueues, everywhere, "queues", "1"),
		bind(showActions, everywhere, "actions", "2"),
		bind(showAudit, everywhere, "audit", "3"),
		bind(showHelp, everywhere, "help", "?"),
		bind(quit, everywhere, "quit", "q", "ctrl+c"),
	}},
}

func findBinding(on scope, matches func(binding) bool) (binding, bool) {
	for _, group := range keyTable {
		for _, b := range group.bindings {
			if b.on&on != 0 && matches(b) {
				return b, true
			}
		}
	}
	return binding{}, false
}

func bindingForKey(key string, on scope) (binding, bool) {
	return findBinding(on, func(b binding) bool { return slices.Contains(b.keys, key) })
}

// keyApplies reports whether a key would do something on a screen as it is now.
func (c *console) keyApplies(s screen, b binding) bool {
	switch {
	case b.on&s.scope() == 0 || b.acts && c.readOnly:
		return false
	case b.command == showQueues:
		return s.scope() != onQueues
	case b.command == showActions:
		return s.scope() != onActions
	case b.command == report:
		return c.mayReport()
	}
	return slices.Contains([]command{showAudit, showHelp, quit}, b.command) || s.applies(b.command)
}

// hint offers a command in the bottom line.
type hint struct {
	command command
	label   string
}

// hintLine draws as many hints as fit, and always the one for help.
func (c *console) hintLine(hints []hint, width int) string {
	t := c.theme
	draw := func(h hint) string {
		b, bound := findBinding(c.top().scope(), func(b binding) bool { return b.command == h.command })
		if !bound || h.label == "" || !c.keyApplies(c.top(), b) {
			return ""
		}
		return t.keyHint(b.keys[0], h.label)
	}
	line, end := "", draw(hint{showHelp, "help"})
	for _, h := range hints {
		next := line + draw(h)
		if t.widthOf(next+end)-2 > width {
			break
		}
		line = next
	}
	return line + end
}

func (t *theme) keyHint(key, label string) string {
	return t.paint(heading, key) + " " + t.paint(muted, label) + "  "
}
