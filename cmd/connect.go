package cmd

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/contexts"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const (
	managementVariable = "RABBITMQ_MANAGEMENT_URL"
	passwordVariable   = "DLQCTL_PASSWORD_COMMAND"
	contextVariable    = "DLQCTL_CONTEXT"
)

// target is the broker that a command works on.
type target struct {
	url       string // given as an argument
	vhost     string
	allVhosts bool
	// name and context are empty unless a context applies.
	name    string
	context contexts.Context

	env     config.Env // once it has been read
	located bool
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

// runs reports whether the command, without the program's name, is one of these.
func (a *app) runs(paths ...string) bool {
	return a.command != nil && slices.Contains(paths, strings.TrimPrefix(a.command.CommandPath(), "dlqctl "))
}

// chooseBroker puts a URL argument or a context in place of the environment's broker.
func (a *app) chooseBroker(env config.Env) error {
	t, named := &a.target, *a.overrides[contextVariable]
	flagged := *a.overrides[broker.URLVariable] != ""
	switch {
	case t.allVhosts && t.vhost != "":
		return exit.Usagef("give either --vhost or --all-vhosts")
	case t.url != "" && flagged, named != "" && (t.url != "" || flagged):
		return exit.Usagef("name the broker once: by --context, by --rabbitmq-url or by a URL argument")
	case t.url != "":
		replaceBroker(env, contexts.Context{URL: t.url})
		return broker.CheckURL("the URL", t.url)
	case flagged:
		return nil
	case named == "":
		var err error
		if named, err = env.Get(contextVariable); err != nil {
			return err
		}
	}
	hasURL := env.Has(broker.URLVariable) || env.Has(managementVariable) || *a.overrides[managementVariable] != ""
	path, err := contexts.Path()
	if named == "" && (hasURL || err != nil || a.runs("serve", "drill")) {
		return nil
	} else if err != nil {
		return err
	}
	file, err := contexts.Load(path)
	if named == "" {
		named = file.Current
	}
	if err != nil || named == "" {
		return err
	}
	if t.context, err = file.Find(named); err != nil {
		return err
	}
	if t.name = named; t.vhost == "" {
		t.vhost = t.context.Vhost
	}
	replaceBroker(env, t.context)
	return nil
}

// replaceBroker leaves nothing of the environment's broker, so that no login goes to another's host.
func replaceBroker(env config.Env, with contexts.Context) {
	if env.Has(broker.URLVariable) {
		env.Set("DLQCTL_CLUSTER", "") // it names that broker
	}
	for variable := range env {
		if strings.HasPrefix(variable, broker.URLVariable+"_") {
			delete(env, variable)
		}
	}
	env.Set(broker.URLVariable, with.URL)
	env.Set(managementVariable, with.ManagementURL)
	env.Set(passwordVariable, with.PasswordCommand)
	if with.DatabaseURL != "" {
		env.Set("DATABASE_URL", with.DatabaseURL)
	}
	for variable, value := range with.Settings {
		delete(env, strings.TrimSuffix(variable, "_FILE"))
		env.Set(variable, value)
	}
}

// refuseIfReadOnly guards the commands that change something without triage, which guards its own.
func (a *app) refuseIfReadOnly(command *cobra.Command) error {
	if listing, _ := command.Flags().GetBool("list"); listing || !a.runs("serve", "drill", "publish", "migrate", "topology apply") {
		return nil
	}
	if _, err := a.env(); err != nil || !a.target.context.ReadOnly {
		return err
	}
	return fmt.Errorf("context %q is read-only, so nothing was done; choose another with --context", a.target.name)
}

// servers is the settings after locate.
func (a *app) servers(ctx context.Context) (config.Servers, error) {
	env, err := a.locate(ctx)
	if err != nil {
		return config.Servers{}, err
	}
	return config.Parse[config.Servers](env)
}

// locate turns the one URL that was given into the two that the rest of the program reads.
func (a *app) locate(ctx context.Context) (config.Env, error) {
	env, err := a.env()
	if err != nil || a.target.located {
		return env, err
	}
	s, err := config.Parse[config.Servers](env)
	if err != nil {
		return nil, err
	}
	if s.RabbitMQURL == "" && (broker.HasPassword(s.ManagementURL) || broker.LoginWithoutPassword(s.ManagementURL) != "") {
		s.RabbitMQURL = s.ManagementURL
	}
	attended := a.command != nil && a.interactive() && !a.runs("serve", "drill")
	if login := broker.LoginWithoutPassword(s.RabbitMQURL); login != "" && s.PasswordCommand == "" && attended {
		if err := broker.CheckURL(broker.URLVariable, s.RabbitMQURL); err != nil {
			return nil, err
		}
		password, err := a.askPassword(ctx, login)
		if err != nil {
			return nil, err
		}
		if password != "" {
			s.RabbitMQURL = broker.URLWithPassword(s.RabbitMQURL, password)
		}
	}
	if broker.IsManagementURL(s.RabbitMQURL) {
		if s.RabbitMQURL, s.ManagementURL, err = broker.FromManagementURL(ctx, s.RabbitMQURL, broker.PasswordCommand(s.PasswordCommand)); err != nil {
			return nil, err
		}
	} else if s.ManagementURL == "" && attended && !a.runs("publish", "topology export") {
		s.ManagementURL = a.guessManagement(ctx, s.RabbitMQURL, s.PasswordCommand)
	}
	if a.target.vhost != "" {
		s.RabbitMQURL = broker.URLInVhost(s.RabbitMQURL, a.target.vhost)
	}
	env.Set(broker.URLVariable, s.RabbitMQURL)
	env.Set(managementVariable, s.ManagementURL)
	a.target.located = true
	return env, ctx.Err()
}

// guessManagement names each address that it tries. It returns nothing if none is this broker's management API.
func (a *app) guessManagement(ctx context.Context, amqpURL, passwordCommand string) string {
	address, err := broker.ParseAddress(amqpURL)
	if err != nil {
		return "" // connecting says what is wrong with it
	}
	address = address.WithPassword(broker.PasswordCommand(passwordCommand))
	logIn := passwordCommand != "" || broker.LoginWithoutPassword(amqpURL) == "" || !a.runs("context add")
	for _, guessed := range address.UsualManagementURLs() {
		a.sayf("Trying the management API at %s", guessed)
		err := address.TryManagement(ctx, guessed, logIn)
		if err == nil {
			return guessed
		}
		if ctx.Err() != nil {
			break
		}
		a.sayf("  not used: %s", err)
	}
	return ""
}
