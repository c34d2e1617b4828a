package tui

import "strings"

// help lists the keys of the screen that it was opened from.
type help struct {
	c      *console
	about  screen
	scroll scroller
}

func (*help) breadcrumb() string { return "Help" }
func (*help) scope() scope       { return onHelp }
func (*help) refresh()           {}
func (*help) startReads()        {}
func (*help) stopReads()         {}

func (h *help) applies(cmd command) bool { return cmd == back || h.scroll.total > h.scroll.height }

func (h *help) press(cmd command) {
	if cmd == back {
		h.c.pop()
	}
	h.scroll.move(cmd)
}

func (h *help) pane(width int) pane {
	t := h.c.theme
	var left []string
	leftWidth := min(48, width*4/7)
	for _, group := range keyTable[:len(keyTable)-1] {
		if lines := h.group(group, leftWidth); len(left) == 0 {
			left = lines
		} else if len(lines) > 0 {
			left = append(append(left, ""), lines...)
		}
	}
	lines := t.sideBySide(left, h.group(keyTable[len(keyTable)-1], width-leftWidth-3), leftWidth)
	for _, topic := range helpTopics {
		if topic.on&h.about.scope() != 0 && (!topic.acts || !h.c.readOnly) {
			lines = append(append(lines, "", t.paint(heading, topic.title)), t.wrap(plain, topic.text, min(width, 110))...)
		}
	}
	return pane{
		body:     func(height int) []string { return h.scroll.window(lines, height) },
		position: h.scroll.position,
		hints:    []hint{{back, "back"}, {down, "scroll"}, {quit, "quit"}},
	}
}

func (h *help) group(group keyGroup, width int) []string {
	t := h.c.theme
	lines := []string{t.paint(heading, group.title)}
	for _, b := range group.bindings {
		if h.c.keyApplies(h.about, b) {
			keys := strings.Join(b.keys, " ")
			if len(keys) > 7 {
				keys = b.keys[0]
			}
			lines = append(lines, t.wrapBeside(t.fit(t.paint(strong, keys), 9), plain, b.meaning, width)...)
		}
	}
	if len(lines) == 1 {
		return nil
	}
	return lines
}

var helpTopics = []struct {
	on          scope
	acts        bool
	title, text string
}{
	{inQueue, true, "What a key acts on", "The marked messages, or else the row under the cursor. " +
		"Nothing moves until you have seen the plan and confirmed it."},
	{onLists, false, "Filters", "Every term must match. A minus negates, quotes keep spaces, and a bare word searches " +
		"error, headers and body. Tab completes a key, a body path or a header's name.\n" +
		"  error:timeout tenant:acme age>2h attempts>=3 -decision:wont-fix\n" +
		"  state:discarded header.x-region:eu body.data.amount_minor>100000"},
	{onAudit, false, "Filters", "Other words are looked for in actor, action, target, reason and an action's id.\n" +
		"  actor:oncall action:redrive since:2h"},
	{onQueues | inQueue | onAllCauses | onFacets, false, "Words", "A scan copies a queue into dlqctl's store and gives every message back.\n" +
		"A cause is the messages that failed with one fault.\n" +
		"A canary is a few messages that are sent first, to see if the fault is gone.\n" +
		"In custody, the store holds the only copy of a message.\n" +
		"A time with ~ is a message's own timestamp: nothing recorded when it failed."},
}
