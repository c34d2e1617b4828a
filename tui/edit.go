package tui

import (
	"bytes"
	"cmp"
	"context"
	"os/exec"

	tea "charm.land/bubbletea/v2"

	"github.com/dlqctl/dlqctl/internal/text/editor"
	"github.com/dlqctl/dlqctl/triage"
)

// editing is one message's trip to the editor and back to a confirmation.
type editing struct {
	*visit
	row      triage.Message
	format   string
	original []byte
}

func (v *visit) startEdit(row triage.Message) {
	attempt(v.c, func(ctx context.Context) (*editing, error) {
		detail, err := v.service.Show(ctx, row.ID)
		if err != nil {
			return nil, err
		}
		body, err := v.service.Body(ctx, row.ID, "opened in the editor")
		return &editing{visit: v, row: row, format: detail.BodyFormat, original: body}, err
	}, func(e *editing) { e.open(e.original) })
}

func (e *editing) open(body []byte) {
	c := e.c
	var command *exec.Cmd
	attempt(c, func(context.Context) (*editor.Draft, error) {
		draft, err := editor.New(body, e.format)
		if err != nil {
			return nil, err
		}
		if command, err = draft.Command(); err != nil {
			draft.Remove()
		}
		return draft, err
	}, func(draft *editor.Draft) {
		if c.draft != nil || c.dialog != nil { // the user has gone on to something else
			c.spawn(draft.Remove)
			return
		}
		c.draft = draft
		c.commands = append(c.commands, tea.ExecProcess(command, func(err error) tea.Msg {
			c.spawn(func() { e.readBack(draft, err) })
			return nil
		}))
	})
}

// readBack runs off the loop.
func (e *editing) readBack(draft *editor.Draft, editorErr error) {
	c := e.c
	body, err := draft.Read()
	draft.Remove()
	c.mailbox.post(func() {
		c.draft = nil
		switch err := cmp.Or(editorErr, err); {
		case err != nil:
			c.say(bad, "The editor failed, so nothing was changed: "+err.Error())
		case bytes.Equal(body, e.original):
			c.say(warning, "The body is unchanged, so nothing was sent. Press r to redrive it as it is.")
		default:
			f := e.confirmation(triage.Edit, one(e.row))
			f.request.Body, f.caution = body, ""
			f.extra = []button{{label: "Edit again", press: func() { e.open(body) }}}
			f.ask(append([]*field{f.toField("its origin")}, fold(f.routeField())...)...)
		}
	})
}
