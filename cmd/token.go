package cmd

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

func newToken(a *app) *cobra.Command {
	var caller token.Caller
	var lifetime string
	command := &cobra.Command{
		Use:   "token",
		Short: "Sign a token for the routes of serve",
		Example: `  dlqctl token --tenant acme --user dana --role admin
  dlqctl token --tenant acme --user lee --for 8h --json`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error { return runToken(a, caller, lifetime) },
	}
	flags := command.Flags()
	flags.StringVar(&caller.Tenant, "tenant", "", "the tenant whose data it opens")
	flags.StringVar(&caller.User, "user", "", "the user's name in the audit table")
	flags.StringVar(&caller.Role, "role", token.Agent, "one of "+strings.Join(token.Roles(), ", "))
	flags.StringVar(&lifetime, "for", "1h", "how long it is valid")
	_ = command.MarkFlagRequired("tenant") // these fail only for a flag that does not exist
	_ = command.MarkFlagRequired("user")
	return command
}

func runToken(a *app, caller token.Caller, lifetime string) error {
	if !slices.Contains(token.Roles(), caller.Role) {
		return exit.Usagef("--role is %q; give one of %s", caller.Role, strings.Join(token.Roles(), ", "))
	}
	valid, err := filter.ParseAge(lifetime)
	if err != nil || valid < time.Second {
		return exit.Usagef("--for is %q; give a length of time, such as 15m, 8h or 7d", lifetime)
	}
	env, err := a.env()
	if err != nil {
		return err
	}
	keys, err := token.Open(env)
	if errors.Is(err, config.ErrNotSet) {
		return exit.Usagef("%w; give it the key that serve has, or make one for both with `openssl rand -hex 32`", err)
	} else if err != nil {
		return err
	}
	caller.Expires = time.Now().Add(valid).UTC().Truncate(time.Second)
	signed, err := keys.Sign(caller)
	if err != nil {
		return exit.Usagef("%w", err)
	}
	if a.asJSON {
		return output.JSON(a.stdout, struct {
			Token     string    `json:"token"`
			ExpiresAt time.Time `json:"expires_at"`
		}{signed, caller.Expires})
	}
	_, err = fmt.Fprintln(a.stdout, signed)
	return err
}
