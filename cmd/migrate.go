package cmd

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/triage"
)

func newMigrate(a *app) *cobra.Command {
	var consoleOnly bool
	command := &cobra.Command{
		Use:   "migrate",
		Short: "Create or update the tables in PostgreSQL; the local store needs none of this",
		Example: `  dlqctl migrate
  dlqctl migrate --console-only`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if consoleOnly {
				return runMigrate(command.Context(), a, migrations.Console)
			}
			return runMigrate(command.Context(), a, migrations.Console, migrations.Servicing)
		},
	}
	command.Flags().BoolVar(&consoleOnly, "console-only", false, "create only what triage needs, and nothing for serve")
	return command
}

// openTriageOrOffer offers a person at a terminal to make or update triage's tables, where no pods depend on them.
func (a *app) openTriageOrOffer(ctx context.Context) (*triage.Service, error) {
	service, err := a.openTriage(ctx)
	var behind migrations.BehindError
	if !errors.As(err, &behind) || behind.Served || !a.interactive() || a.asJSON || a.target.context.ReadOnly {
		return service, err
	}
	if a.ask(ctx, "PostgreSQL lacks tables that dlqctl needs. Create them") != nil {
		return nil, err
	}
	if _, err := a.migrate(ctx, migrations.Console); err != nil {
		return nil, err
	}
	return a.openTriage(ctx)
}

func (a *app) migrate(ctx context.Context, sets ...migrations.Set) (report migrations.Report, err error) {
	servers, err := settings[config.Servers](a)
	if err != nil {
		return report, err
	}
	pool, err := postgres.Connect(ctx, servers.DatabaseURL, 2)
	if err != nil {
		return report, err
	}
	defer pool.Close()
	report, err = migrations.Migrate(ctx, pool, migrations.Options{Sets: sets})
	for _, note := range report.Notes {
		a.sayf("%s", note)
	}
	return report, err
}

func runMigrate(ctx context.Context, a *app, sets ...migrations.Set) error {
	report, err := a.migrate(ctx, sets...)
	if err != nil {
		return err
	}
	type row struct {
		Applied string `json:"applied"`
	}
	rows := make([]row, len(report.Applied))
	for i, name := range report.Applied {
		rows[i] = row{name}
	}
	if err := output.Print(a.stdout, a.asJSON, rows, output.Column[row]{Title: "APPLIED", Value: func(r row) string { return r.Applied }}); err != nil {
		return err
	}
	a.sayf("The database is up to date.")
	if roles := report.Roles; roles.Viewer != "" && roles.Operator != "" {
		a.sayf("Its roles for people are %s and %s.", roles.Viewer, roles.Operator)
	}
	return nil
}
