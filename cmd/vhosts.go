package cmd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

// survey lists the queues of the vhost, or with --all-vhosts of each. The caller ends with its Failures.
func (a *app) survey(ctx context.Context, service *triage.Service, all bool) (triage.Survey, error) {
	if !a.target.allVhosts {
		queues, err := service.Queues(ctx, all)
		return triage.Survey{Queues: queues, Vhosts: []string{service.Info().Vhost}}, err
	}
	survey, err := service.Survey(ctx, all)
	if len(survey.Closed) > 0 {
		a.sayf("This login may not use %s: %s.", output.Counted(len(survey.Closed), "other vhost"), safetext.Line(strings.Join(survey.Closed, ", ")))
	}
	return survey, err
}

func requireSomewhere(survey triage.Survey, names ...string) error {
	for _, name := range names {
		if !slices.ContainsFunc(survey.Queues, func(q triage.Queue) bool { return q.Name == name }) {
			return errors.Join(append(survey.Failures, fmt.Errorf("no vhost that was read has a queue %q; `dlqctl queues --all -A` lists what is there", name))...)
		}
	}
	return nil
}

func (a *app) addAllVhosts(command *cobra.Command) {
	command.Flags().BoolVarP(&a.target.allVhosts, "all-vhosts", "A", false, "in every vhost that the login may use")
}

// withVhost adds a last column with --all-vhosts, and otherwise leaves the columns as scripts know them.
func withVhost[T any](a *app, vhost func(T) string, columns ...output.Column[T]) []output.Column[T] {
	if !a.target.allVhosts {
		return columns
	}
	if output.TerminalWidth(a.stdout) > 0 {
		return slices.Insert(columns, 0, textColumn("VHOST", vhost))
	}
	return append(columns, textColumn("VHOST", vhost))
}

// inVhost names the vhost where there are several.
func (a *app) inVhost(vhost, text string) string {
	if a.target.allVhosts {
		return safetext.Line(fmt.Sprintf("[%s] %s", vhost, text))
	}
	return safetext.Line(text)
}
