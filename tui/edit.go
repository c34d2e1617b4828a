package tui

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"os/exec"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"github.com/dlqctl/dlqctl/internal/text/editor"
	"github.com/dlqctl/dlqctl/triage"
)

// editing is the edit of one message, from opening the editor to the confirmation.
type editing struct {
	*queueView
	row      triage.Message
	original triage.Draft
	// As they were last saved.
	body, headers []byte
}

func (v *queueView) startEdit(row triage.Message) {
	callOnce(v.c, func(ctx context.Context) (triage.Draft, error) {
		return v.service.Draft(ctx, row.ID, "opened in the editor")
	}, func(draft triage.Draft) {
		e := &editing{queueView: v, row: row, original: draft, body: draft.Body, headers: draft.Headers}
		if draft.Refusal != nil {
			e.offerHeaders(capitalise(draft.Refusal.Error()) + ".")
		} else {
			e.openBody()
		}
	})
}

func (e *editing) openBody()    { e.open(&e.body, e.original.Format) }
func (e *editing) openHeaders() { e.open(&e.headers, "json") }

func (e *editing) open(part *[]byte, format string) {
	c, content := e.c, *part
	var command *exec.Cmd
	callOnce(c, func(context.Context) (*editor.Draft, error) {
		draft, err := editor.New(content, format)
		if err != nil {
			return nil, err
		}
		if command, err = draft.Command(); err != nil {
			draft.Remove()
		}
		return draft, err
	}, func(draft *editor.Draft) {
		if c.draft != nil || c.dialog != nil { // the user has gone on to something else
			c.inBackground(draft.Remove)
			return
		}
		c.draft = draft
		c.commands = append(c.commands, tea.ExecProcess(command, func(err error) tea.Msg {
			c.inBackground(func() { e.readBack(draft, part, err) })
			return nil
		}))
	})
}

// readBack runs off the loop.
func (e *editing) readBack(draft *editor.Draft, part *[]byte, editorErr error) {
	saved, err := draft.Read()
	draft.Remove()
	e.c.callbacks.post(func() {
		e.c.draft = nil
		if err := cmp.Or(editorErr, err); err != nil {
			e.c.showFlash(bad, "The editor failed, so nothing was changed: "+err.Error())
			return
		}
		*part = saved
		e.confirm()
	})
}

func (e *editing) confirm() {
	changes, err := e.original.HeaderChanges(e.headers)
	switch {
	case err != nil:
		e.offerHeaders(capitalise(err.Error()) + ".")
	case bytes.Equal(e.body, e.original.Body) && changes.IsZero():
		e.offerHeaders("The message is unchanged, so nothing was sent. To send it as it is, cancel and press r.")
	default:
		f := e.confirmation(triage.Edit, subjectOf(e.row))
		f.request.Body, f.request.Decoded, f.request.Headers, f.caution = e.body, true, changes, ""
		again := e.openBody
		if !changes.IsZero() {
			again = e.openHeaders
		}
		f.extra = []button{{label: "Edit again", press: again}}
		f.open(append([]*field{f.toField("the queue where it failed")}, fold("how it is delivered, and its headers", f.routeField(), f.setHeaderField(), f.dropHeaderField())...)...)
	}
}

func (e *editing) offerHeaders(why string) {
	if e.c.dialog == nil {
		e.c.dialog = &dialog{title: "Edit", text: dialogText(why), buttons: []button{cancelButton, {label: "Edit headers", press: e.openHeaders}}}
	}
}

func (f *confirmation) setHeaderField() *field {
	header := textField("Set header", "", "", "As NAME=TEXT.")
	return f.bindField(header, func(r *triage.Request) error {
		name, text, found := strings.Cut(header.value(), "=")
		if found {
			set := map[string]string{}
			maps.Copy(set, r.Headers.Set)
			set[name], r.Headers.Set = text, set
		} else if name != "" {
			return errors.New("write the header as NAME=TEXT")
		}
		return nil
	})
}

func (f *confirmation) dropHeaderField() *field {
	header := textField("Drop header", "", "", "The name of a header to leave out.")
	return f.bindField(header, func(r *triage.Request) error {
		if header.value() != "" {
			r.Headers.Drop = append(slices.Clip(r.Headers.Drop), header.value())
		}
		return nil
	})
}
