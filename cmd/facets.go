package cmd

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

func newFacets(a *app) *cobra.Command {
	var flags listing
	var by string
	command := &cobra.Command{
		Use:   "facets QUEUE",
		Short: "Say what the selected messages have in common, against the rest of their queue",
		Example: `  dlqctl facets orders.dlq --filter cause:9c1e
  dlqctl facets orders.dlq --by body.ship.carrier`,
		Args: takes(1, 1, "one queue"),
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, args []string) error {
			return runFacets(ctx, a, service, args[0], flags, by)
		}),
	}
	flags.addFlags(command)
	command.Flags().StringVar(&by, "by", "", "list the values of one field, such as routing_key or body.ship.carrier")
	checkFilter := command.PreRunE
	command.PreRunE = func(command *cobra.Command, args []string) error {
		if err := triage.CheckFacetField(by); err != nil {
			return err
		}
		return checkFilter(command, args)
	}
	return command
}

func runFacets(ctx context.Context, a *app, service *triage.Service, queue string, flags listing, by string) error {
	partial, err := a.refresh(ctx, service, queue, flags.look, flags.consent, false)
	if err != nil {
		return err
	}
	facets, err := service.Facets(ctx, queue, flags.filter, by)
	if err != nil {
		return err
	}
	elsewhere := shareColumn("ELSEWHERE", func(f triage.Facet) float64 { return f.ShareElsewhere })
	if facets.Rest == 0 {
		elsewhere.Short = func(triage.Facet) string { return "-" }
	}
	err = output.Print(a.stdout, a.asJSON, facets.Rows,
		numberColumn("COUNT", func(f triage.Facet) int { return f.Count }),
		shareColumn("SHARE", func(f triage.Facet) float64 { return f.Share }), elsewhere,
		textColumn("FIELD", func(f triage.Facet) string { return f.Field }),
		wideColumn("VALUE", func(f triage.Facet) string { return f.Value }))
	if err != nil {
		return err
	}
	if facets.Selected == 0 {
		flags.sayEmpty(a, queue)
	} else {
		sayFacets(a, facets, by)
	}
	return flags.conclude(a, partial)
}

func sayFacets(a *app, f triage.Facets, by string) {
	switch {
	case len(f.Rows) == 0 && by != "":
		a.sayf("None of the %s that were read has %s; without --by, facets names the fields that they share.", output.Counted(f.SelectedRead, "message"), by)
	case len(f.Rows) == 0:
		a.sayf("Nothing sets the %s apart.", output.Counted(f.Selected, "message"))
	case f.Rest > 0:
		a.sayf("%s, against %s more in the queue.", output.Counted(f.Selected, "message"), output.Number(f.Rest))
	}
	if f.SelectedRead < f.Selected {
		a.sayf("Sampled: the counts and shares are of %s of the %s.", output.Number(f.SelectedRead), output.Counted(f.Selected, "message"))
	}
	if f.RestRead < f.Rest {
		a.sayf("Sampled: the shares elsewhere are of %s of the other %s.", output.Number(f.RestRead), output.Number(f.Rest))
	}
	if f.LargeBodies > 0 {
		a.sayf("Note: the fields of %s with a body over 256 KiB were not counted.", output.Counted(f.LargeBodies, "message"))
	}
	if f.More > 0 && by != "" {
		a.sayf("Not shown: %s.", output.Counted(f.More, "rarer value"))
	}
}

// shareColumn never rounds to all or to none.
func shareColumn(title string, share func(triage.Facet) float64) output.Column[triage.Facet] {
	return output.Column[triage.Facet]{
		Title: title, Right: true,
		Value: func(f triage.Facet) string { return strconv.FormatFloat(share(f), 'g', 6, 64) },
		Short: func(f triage.Facet) string {
			switch s := share(f); {
			case s > 0 && s < 0.01:
				return "<1%"
			case s < 1 && s > 0.99:
				return ">99%"
			default:
				return fmt.Sprintf("%.0f%%", 100*s)
			}
		},
	}
}
