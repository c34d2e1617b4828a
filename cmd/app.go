package cmd

import (
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/infra/config"
)

// app is what every command shares. Nothing is read or dialled until a command asks, so --help needs nothing.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	asJSON         bool
	// started is false while an error can only be about the command line.
	started bool
	// overrides holds the flags that stand for a variable, by that variable's name.
	overrides map[string]*string
	// command is the one that runs. It is nil while a shell asks for completions.
	command *cobra.Command
	target  target
}

func (a *app) addFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.BoolVar(&a.asJSON, "json", false, "print one JSON object per line")
	a.overrides = map[string]*string{}
	for _, flag := range []struct{ name, variable, meaning string }{
		{"rabbitmq-url", "RABBITMQ_URL", "the broker and vhost, or the address of its management UI"},
		{"password-command", "DLQCTL_PASSWORD_COMMAND", "a command that prints the broker's password or OAuth 2 token"},
		{"context", "DLQCTL_CONTEXT", "the saved broker to use"},
		{"management-url", "RABBITMQ_MANAGEMENT_URL", "the broker's management API"},
		{"database-url", "DATABASE_URL", "the store, if not the local one: postgres://… or sqlite:///path"},
		{"operator", "DLQCTL_OPERATOR", "your name in the audit table"},
		{"cluster", "DLQCTL_CLUSTER", "the broker's name in the index"},
	} {
		a.overrides[flag.variable] = flags.String(flag.name, "", flag.meaning+" ($"+flag.variable+")")
	}
	flags.StringVar(&a.target.vhost, "vhost", "", "the vhost, in place of the URL's")
}

// env returns the settings: flags over the context over the environment over .env.
func (a *app) env() (config.Env, error) {
	if a.target.env != nil {
		return a.target.env, nil
	}
	env, err := config.Load(os.Environ(), ".env")
	if err != nil {
		return nil, err
	}
	if err := a.chooseBroker(env); err != nil {
		return nil, err
	}
	for variable, value := range a.overrides {
		if *value != "" {
			env.Set(variable, *value)
		}
	}
	a.target.env = env
	return env, nil
}

// settings fills a struct from its `env` tags.
func settings[T any](a *app) (T, error) {
	env, err := a.env()
	if err != nil {
		var none T
		return none, err
	}
	return config.Parse[T](env)
}
