package cmd

import (
	"context"
	"errors"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

func newQueues(a *app) *cobra.Command {
	var all bool
	command := &cobra.Command{
		Use:   "queues",
		Short: "List dead-letter queues and parking lots, fullest first",
		Example: `  dlqctl queues
  dlqctl queues --all-vhosts
  dlqctl queues --all --json`,
		Args: cobra.NoArgs,
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, _ []string) error {
			return runQueues(ctx, a, service, all)
		}),
	}
	command.Flags().BoolVar(&all, "all", false, "include work and retry queues, and on a terminal the empty ones")
	a.addAllVhosts(command)
	return command
}

func runQueues(ctx context.Context, a *app, service *triage.Service, all bool) error {
	survey, err := a.survey(ctx, service, all)
	if err != nil {
		return err
	}
	queues := survey.Queues
	shown := queues
	if !all && !a.asJSON && output.TerminalWidth(a.stdout) > 0 { // or they would push the full ones off the screen
		for len(shown) > 0 && shown[len(shown)-1].Ready+shown[len(shown)-1].InCustody == 0 && shown[len(shown)-1].Unavailable == "" {
			shown = shown[:len(shown)-1]
		}
	}
	unacked := textColumn("UNACKED", func(q triage.Queue) string {
		if q.Unacked == nil {
			return "?"
		}
		return strconv.Itoa(*q.Unacked)
	})
	unacked.Right = true
	err = output.Print(a.stdout, a.asJSON, shown, withVhost(a, func(q triage.Queue) string { return q.Vhost },
		wideColumn("NAME", func(q triage.Queue) string { return q.Name }),
		textColumn("KIND", func(q triage.Queue) string { return q.Kind }),
		numberColumn("READY", func(q triage.Queue) int { return q.Ready }),
		unacked,
		numberColumn("IN CUSTODY", func(q triage.Queue) int { return q.InCustody }),
		numberColumn("CONSUMERS", func(q triage.Queue) int { return q.Consumers }))...)
	switch {
	case len(shown) < len(queues):
		a.sayf("Not shown: %s.", output.Counted(len(queues)-len(shown), "empty queue"))
	case len(queues) == 0 && a.target.allVhosts:
		a.sayf("No dead-letter queue or parking lot was found in %s.", output.Counted(len(survey.Vhosts), "vhost"))
	case len(queues) == 0:
		a.sayf("No dead-letter queue or parking lot was found in vhost %q; `dlqctl list QUEUE` opens any queue by name.", service.Info().Vhost)
		if service.Info().HasManagement {
			a.sayf("To look in every vhost, add --all-vhosts.")
		}
	}
	if !service.Info().HasManagement {
		a.sayf("Without RABBITMQ_MANAGEMENT_URL, only dlqctl's own queues and those opened before are found.")
	}
	for _, queue := range queues {
		if queue.Unavailable != "" {
			a.sayf("The numbers of %s are unknown: %s.", a.inVhost(queue.Vhost, queue.Name), queue.Unavailable)
		}
	}
	held, custodyErr := service.Custody(ctx)
	if len(held) > 0 {
		a.sayf("%s", service.Reminder(held))
	}
	return errors.Join(append(survey.Failures, err, custodyErr)...)
}
