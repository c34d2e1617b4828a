package cmd

import (
	"fmt"
	"io"
	"strings"

	"github.com/charmbracelet/x/ansi"
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/app/doctor"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

func newDoctor(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check the setup, and name the queues that can lose messages",
		Long: `Checks settings, logins, permissions and the store, and names the queues that can
lose messages, each with its remedy. It changes nothing and reads no message.
It exits 3 on a problem; warnings and what it could not check do not count.`,
		Example: `  dlqctl doctor
  dlqctl doctor --json | jq 'select(.status == "problem")'`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			findings := doctor.Examine(command.Context(), doctor.Options{Settings: a.env, Locate: a.servers, AllVhosts: a.target.allVhosts})
			if err := command.Context().Err(); err != nil {
				return err
			}
			if err := printFindings(a, findings); err != nil {
				return err
			}
			counts := map[doctor.Status]int{}
			for _, finding := range findings {
				counts[finding.Status]++
			}
			rest := fmt.Sprintf("%s, %d unchecked", output.Counted(counts[doctor.Warning], "warning"), counts[doctor.Unchecked])
			if problems := counts[doctor.Problem]; problems > 0 {
				return exit.Findingf("%s, %s", output.Counted(problems, "problem"), rest)
			}
			a.sayf("No problems found; %s.", rest)
			return nil
		},
	}
	a.addAllVhosts(command)
	return command
}

func printFindings(a *app, findings []doctor.Finding) error {
	if width := output.TerminalWidth(a.stdout); width > 0 && !a.asJSON {
		_, err := io.WriteString(a.stdout, findingParagraphs(findings, width, a.target.allVhosts))
		return err
	}
	type column = output.Column[doctor.Finding]
	return output.Print(a.stdout, a.asJSON, findings, withVhost(a, func(f doctor.Finding) string { return f.Vhost },
		column{Value: func(f doctor.Finding) string { return string(f.Status) }},
		column{Value: func(f doctor.Finding) string { return f.Check }},
		column{Value: func(f doctor.Finding) string { return f.Subject }},
		column{Value: func(f doctor.Finding) string { return f.Detail }},
		column{Value: func(f doctor.Finding) string { return f.Remedy }},
	)...)
}

// findingParagraphs wraps what a table would cut, and names the queues with the same fault together.
func findingParagraphs(findings []doctor.Finding, width int, nameVhosts bool) string {
	const margin = len("unchecked  ")
	var kinds []doctor.Finding
	subjects := map[doctor.Finding][]string{}
	for _, finding := range findings {
		subject := finding.Subject
		if nameVhosts && finding.Vhost != "" {
			subject += " in " + finding.Vhost
		}
		if finding.Subject, finding.Vhost = "", ""; subjects[finding] == nil {
			kinds = append(kinds, finding)
		}
		subjects[finding] = append(subjects[finding], subject)
	}
	var out strings.Builder
	paragraph := func(label doctor.Status, text string) {
		for line := range strings.SplitSeq(ansi.Wrap(safetext.Line(text), max(width-margin, 20), ""), "\n") {
			fmt.Fprintf(&out, "%-*s%s\n", margin, label, line)
			label = ""
		}
	}
	for _, kind := range kinds {
		names := strings.Join(subjects[kind], ", ")
		if kind.Status == doctor.OK {
			paragraph(kind.Status, names+": "+kind.Detail)
			continue
		}
		out.WriteString("\n")
		paragraph(kind.Status, names)
		paragraph("", kind.Detail)
		paragraph("", "→ "+kind.Remedy)
	}
	return strings.TrimPrefix(out.String(), "\n") + "\n"
}
