package cmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

func newReport(a *app) *cobra.Command {
	var options triage.ReportOptions
	var since, file string
	command := &cobra.Command{
		Use:   "report",
		Short: "Write the incident in Markdown: causes, notes, actions and what is left",
		Example: `  dlqctl report --all-vhosts
  dlqctl report --since 3d --output incident.md`,
		Args: cobra.NoArgs,
		PreRunE: func(command *cobra.Command, _ []string) (err error) {
			if options.Since, err = triage.ParseAge(since); err != nil {
				return exit.Usagef("--since: %w", err)
			}
			if options.Since <= 0 {
				return exit.Usagef("--since must be more than 0, such as 12h")
			}
			if command.Flags().Changed("output") {
				return checkNewFile(file)
			}
			return nil
		},
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, _ []string) error {
			options.AllVhosts = a.target.allVhosts
			report, err := service.Report(ctx, options)
			if err != nil {
				return err
			}
			return errors.Join(append(report.Failures, a.printReport(report, file))...)
		}),
	}
	flags := command.Flags()
	flags.StringVar(&since, "since", "12h", "how far back to tell of actions and of messages that have left")
	flags.StringVarP(&file, "output", "o", "", "write it to this file, which must not exist")
	flags.BoolVar(&options.Cached, "cached", false, "use exactly what the last scans saw")
	flags.StringVar(&options.Reason, "reason", "", "why, for the audit table")
	a.addAllVhosts(command)
	return command
}

// checkNewFile comes before the scans, which take a while.
func checkNewFile(path string) error {
	if path == "" {
		return exit.Usagef("--output is empty; is a shell variable unset?")
	}
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return exit.Usagef("there is no folder %s; create it, or name another file", filepath.Dir(path))
	}
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s already exists; remove it or name another file", path)
	}
	return nil
}

func (a *app) printReport(report triage.Report, path string) error {
	if path != "" {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_, err = file.WriteString(report.Markdown)
		if err = cmp.Or(err, file.Close()); err != nil {
			return errors.Join(err, os.Remove(path))
		}
		a.sayf("Wrote %s.", path)
	}
	switch {
	case a.asJSON:
		return output.JSON(a.stdout, report)
	case path == "":
		_, err := io.WriteString(a.stdout, report.Markdown)
		return err
	}
	return nil
}
