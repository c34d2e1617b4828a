package cmd

import (
	"context"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

type showOptions struct {
	reveal, body bool
	reason       string
}

func newShow(a *app) *cobra.Command {
	var o showOptions
	command := &cobra.Command{
		Use:   "show ID",
		Short: "Show one message: its error, envelope, body and history",
		Example: `  dlqctl show 3fa1
  dlqctl show 3fa1 --reveal --reason 'calling the borrower'
  dlqctl show 3fa1 --body > message.bin`,
		Args: takes(1, 1, "one message id, from `dlqctl list`"),
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, args []string) error {
			return runShow(ctx, a, service, args[0], o)
		}),
	}
	flags := command.Flags()
	flags.BoolVar(&o.reveal, "reveal", false, "show personal data unmasked; this is audited")
	flags.BoolVar(&o.body, "body", false, "write the body's exact bytes; this counts as a reveal")
	flags.StringVar(&o.reason, "reason", "", "why it is revealed, for the audit table")
	return command
}

func runShow(ctx context.Context, a *app, service *triage.Service, id string, o showOptions) (err error) {
	if o.body {
		return showBody(ctx, a, service, id, o.reason)
	}
	var detail triage.Detail
	if o.reveal {
		detail, err = service.Reveal(ctx, id, o.reason)
	} else {
		detail, err = service.Show(ctx, id)
	}
	if err != nil {
		return err
	}
	if a.asJSON {
		return output.JSON(a.stdout, detail)
	}
	return writeDetail(a.stdout, detail)
}

func showBody(ctx context.Context, a *app, service *triage.Service, id, reason string) error {
	body, err := service.Body(ctx, id, reason)
	if err != nil {
		return err
	}
	if output.TerminalWidth(a.stdout) > 0 {
		shown := safetext.Block(string(body))
		if shown != string(body) {
			a.sayf("Control characters are drawn as text; redirect the output to get the exact bytes.")
		}
		body = []byte(shown + "\n")
	}
	_, err = a.stdout.Write(body)
	return err
}

var timeTitles = map[triage.TimeSource]string{triage.TimeOfFailure: "failed at", triage.TimeOfMessage: "published at", triage.TimeOfScan: "first seen"}

func writeDetail(out io.Writer, d triage.Detail) error {
	var page strings.Builder
	section := func(title string, rows [][]string) {
		if len(rows) == 0 {
			return
		}
		page.WriteString("\n" + title + "\n")
		table := tabwriter.NewWriter(&page, 0, 0, 2, ' ', 0)
		for _, cells := range rows {
			for i, cell := range cells {
				cells[i] = safetext.Line(cell)
			}
			_, _ = fmt.Fprintln(table, "  "+strings.Join(cells, "\t"))
		}
		_ = table.Flush() // a strings.Builder cannot fail
	}
	// Indented, so that no text in a message can pass for one of our headings.
	block := func(title, text string) {
		if text != "" {
			page.WriteString("\n" + safetext.Line(title) + "\n  " + strings.ReplaceAll(safetext.Block(strings.TrimRight(text, "\n")), "\n", "\n  ") + "\n")
		}
	}

	block("Error", d.Error)
	block("Innermost error", d.RootError)
	block("Stack", d.Stack)
	section("Message", summaryRows(d))
	section("Links", rowsOf(d.Links, func(l triage.Link) []string { return []string{l.Name, l.URL} }))
	block(strings.TrimSuffix(fmt.Sprintf("Body: %s, %s, %s", d.BodyFormat, output.Bytes(d.Size), d.BodyNote), ", "), d.Body)
	section("Properties", rowsOf(d.Properties, func(f triage.Field) []string { return []string{f.Name, f.Value} }))
	section("Headers", rowsOf(d.Headers, func(f triage.Field) []string { return []string{f.Name, f.Type, f.Value} }))
	section("Timeline", rowsOf(d.Timeline, func(e triage.Event) []string { return []string{output.Timestamp(e.At), e.Kind, e.Actor, e.Text} }))
	section("Same correlation id", rowsOf(d.Related, func(m triage.Message) []string { return []string{m.ID, m.Queue, string(m.State), m.Error} }))
	_, err := io.WriteString(out, strings.TrimPrefix(page.String(), "\n"))
	return err
}

func summaryRows(d triage.Detail) (rows [][]string) {
	duplicate := ""
	if d.PossibleDuplicate {
		duplicate = "possibly: an action that was cut short may have dealt with it already"
	}
	for _, row := range [][]string{
		{"id", d.ID}, {"queue", d.Queue}, {"state", string(d.State)}, {"duplicate", duplicate}, {"decision", d.Decision}, {"origin", d.Origin},
		{timeTitles[d.TimeSource], output.Timestamp(d.FailedAt)}, {"attempts", output.Number(d.Attempts)}, {"cause", d.Cause},
		{"error type", d.ErrorType}, {"left by", d.Framework}, {"schema", d.Schema}, {"message id", d.MessageID},
		{"correlation id", d.CorrelationID}, {"tenant", d.Tenant}, {"exchange", d.Exchange}, {"routing key", d.RoutingKey},
	} {
		if row[1] != "" {
			rows = append(rows, row)
		}
	}
	return rows
}

func rowsOf[T any](values []T, cells func(T) []string) (rows [][]string) {
	for _, value := range values {
		rows = append(rows, cells(value))
	}
	return rows
}
