package cmd

import (
	"context"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/base/exit"
)

func newServe(a *app) *cobra.Command {
	var only []string
	command := &cobra.Command{
		Use:   "serve",
		Short: "Run the consumers, with health checks and metrics on PORT",
		Long: `Migrates the database, declares the queues and consumes until it is stopped. A queue whose
vendor has no URL is left alone. Logs are JSON, on standard error.`,
		Example: `  dlqctl serve
  dlqctl serve --only vendors
  dlqctl serve --only flood.command,title.command`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if command.Flags().Changed("only") && len(only) == 0 {
				return exit.Usagef("--only is empty; name a group or a queue, or leave it out")
			}
			return runServe(command.Context(), a, only)
		},
	}
	command.Flags().StringSliceVar(&only, "only", nil, "consume only these groups and queues")
	return command
}

func runServe(ctx context.Context, a *app, only []string) error {
	env, err := a.locate(ctx)
	if err != nil {
		return err
	}
	env = platform.Unquoted(env)
	var level slog.Level
	if name := env["DLQCTL_LOG_LEVEL"]; name != "" && level.UnmarshalText([]byte(name)) != nil {
		return exit.Usagef("DLQCTL_LOG_LEVEL is %q; give debug, info, warn or error", name)
	}
	log := slog.New(slog.NewJSONHandler(a.stderr, &slog.HandlerOptions{Level: level}))
	for i, name := range only {
		only[i] = strings.TrimSpace(name)
	}
	server, err := platform.Start(ctx, env, log, only...)
	if err == nil {
		server.Wait()
	} else if ctx.Err() == nil { // a stop during the start is as clean as any other
		return err
	}
	log.Info("stopped")
	return nil
}
