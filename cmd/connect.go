package cmd

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/contexts"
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
		return nil //nolint:nilerr // with no home folder there are no contexts, and none was asked for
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

// acts reports whether a command is one that changes something, and whether it is only to show its plan.
func (a *app) acts(command *cobra.Command) (acts, dryRun bool) {
	flag := func(name string) bool {
		set, _ := command.Flags().GetBool(name)
		return set
	}
	acts = command.Flags().Lookup("dry-run") != nil || flag("collect") || a.runs("stop", "serve", "drill", "publish", "migrate", "topology apply")
	return acts && !flag("list"), flag("dry-run")
}

// heedMarks refuses to act on a read-only context, and names a production one, before anything is asked or read.
func (a *app) heedMarks(command *cobra.Command) error {
	acts, dryRun := a.acts(command)
	if !acts {
		return nil
	}
	switch _, err := a.env(); {
	case err != nil:
		return err
	case a.target.context.ReadOnly && !dryRun:
		return fmt.Errorf("context %q is read-only, so nothing was done; choose another with --context", a.target.name)
	case a.target.context.Production && !a.runs("serve"): // whose log is JSON
		a.sayf("On production context %q.", a.target.name)
	}
	return nil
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

// commandFlags gives what a suggested command needs to reach this broker and store, without any password.
func (a *app) commandFlags(amqpURL string) func(vhost string) []string {
	var flags []string
	add := func(flag, value string) {
		if value != "" {
			flags = append(flags, flag, value)
		}
	}
	add("--context", a.target.name)
	add("--rabbitmq-url", broker.URLWithoutPassword(cmp.Or(a.target.url, *a.overrides[broker.URLVariable])))
	add("--management-url", broker.URLWithoutPassword(*a.overrides[managementVariable]))
	add("--database-url", broker.ShownURL(*a.overrides["DATABASE_URL"]))
	add("--cluster", *a.overrides["DLQCTL_CLUSTER"])
	own := ""
	if address, err := broker.ParseAddress(amqpURL); err == nil && a.target.vhost == "" {
		own = address.Vhost()
	}
	return func(vhost string) []string {
		if vhost == own {
			return flags
		}
		return append([]string{"--vhost", vhost}, flags...)
	}
}
