package cmd

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/contexts"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

func newContext(a *app) *cobra.Command {
	return parent(&cobra.Command{
		Use:   "context",
		Short: "Save brokers under a name, and choose between them",
		Example: `  dlqctl context add prod amqps://me@mq.example.com --production
  dlqctl queues --context prod`,
	}, newContextAdd(a), newContextList(a),
		newContextChange(a, "use", "Choose the context for commands that are given no broker", (*contexts.File).Use,
			"Context %q now applies wherever no URL is set, though never to serve or drill."),
		newContextChange(a, "remove", "Forget a context; nothing in the store is removed", (*contexts.File).Remove, "Context %q is removed."))
}

func newContextAdd(a *app) *cobra.Command {
	var added contexts.Context
	var settings []string
	command := &cobra.Command{
		Use:   "add NAME URL",
		Short: "Save a broker, with any --management-url, --database-url, --password-command, --vhost, --cluster and --operator",
		Example: `  dlqctl context add staging amqp://me@mq.staging.example.com
  dlqctl context add prod https://me@mq.example.com:15671 --production --password-command 'pass show rabbitmq/prod'`,
		Args: takes(2, 2, "a name and a URL"),
		RunE: func(command *cobra.Command, args []string) error {
			added.URL, added.Settings = args[1], map[string]string{}
			for _, setting := range settings {
				variable, value, found := strings.Cut(setting, "=")
				if !found {
					return exit.Usagef("--set takes NAME=VALUE, such as DLQCTL_ERROR_HEADERS=x-error")
				}
				added.Settings[variable] = value
			}
			return a.addContext(command.Context(), args[0], added)
		},
	}
	flags := command.Flags()
	flags.BoolVar(&added.Production, "production", false, "mark it in the console's header, and name it in every confirmation")
	flags.BoolVar(&added.ReadOnly, "read-only", false, "refuse every action")
	flags.StringArrayVar(&settings, "set", nil, "keep a DLQCTL_ setting with it, as NAME=VALUE")
	return command
}

// addContext takes only flags: what the environment holds may belong to another broker.
func (a *app) addContext(ctx context.Context, name string, c contexts.Context) error {
	c.Vhost, c.ManagementURL, c.DatabaseURL = a.target.vhost, *a.overrides[managementVariable], *a.overrides["DATABASE_URL"]
	c.PasswordCommand = *a.overrides[passwordVariable]
	for _, variable := range []string{"DLQCTL_CLUSTER", "DLQCTL_OPERATOR"} {
		if value := *a.overrides[variable]; value != "" {
			c.Settings[variable] = value
		}
	}
	path, err := contexts.Path()
	if err != nil {
		return err
	}
	file, err := contexts.Load(path)
	if err != nil {
		return err
	}
	// A trial on our own copy, so that a wrong name is refused before any server is asked.
	if err := cmp.Or(file.Add(name, c), checkURLs(c)); err != nil {
		return err
	}
	if c.ManagementURL == "" && !broker.IsManagementURL(c.URL) {
		if c.ManagementURL = a.guessManagement(ctx, c.URL, c.PasswordCommand); ctx.Err() != nil {
			return ctx.Err()
		} else if c.ManagementURL == "" {
			a.sayf("Without --management-url, dlqctl cannot list this broker's queues or tell which are safe to read.")
		}
	}
	c.URL, c.ManagementURL = broker.URLFromAnyFolder(c.URL), broker.URLFromAnyFolder(c.ManagementURL)
	if err := contexts.Change(path, func(file *contexts.File) error { return file.Add(name, c) }); err != nil {
		return err
	}
	a.sayf("Context %q is saved in %s.\nUse it with --context %[1]s, or from now on with `dlqctl context use %[1]s`.", name, path)
	return nil
}

func checkURLs(c contexts.Context) error {
	switch err := broker.CheckURL("the URL", c.URL); {
	case err != nil:
		return err
	case c.PasswordCommand != "" && broker.HasPassword(c.URL):
		return exit.Usagef("the URL holds a password, so --password-command would never run; leave one of them out")
	case c.ManagementURL == "":
		return nil
	case !broker.IsManagementURL(c.ManagementURL) || broker.IsManagementURL(c.URL):
		return exit.Usagef("--management-url takes an http:// or https:// URL, and goes with an amqp:// or amqps:// one")
	}
	return broker.CheckURL("--management-url", c.ManagementURL)
}

// contextRow holds nothing secret: a command or a setting's value may be, so they are only named.
type contextRow struct {
	Name            string   `json:"name"`
	Current         bool     `json:"current"`
	URL             string   `json:"url"`
	Vhost           string   `json:"vhost,omitempty"`
	ManagementURL   string   `json:"management_url"`
	DatabaseURL     string   `json:"database_url"`
	PasswordCommand bool     `json:"has_password_command"`
	Production      bool     `json:"production"`
	ReadOnly        bool     `json:"read_only"`
	Settings        []string `json:"settings"`
}

func (r contextRow) marks() string {
	var marks []string
	for mark, has := range map[string]bool{"current": r.Current, "production": r.Production, "read-only": r.ReadOnly} {
		if has {
			marks = append(marks, mark)
		}
	}
	slices.Sort(marks)
	return strings.Join(marks, ",")
}

func newContextList(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the contexts, without their passwords",
		Example: "  dlqctl context list --json",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			file, err := loadContexts()
			if err != nil {
				return err
			}
			var rows []contextRow
			for _, name := range file.Names() {
				c := file.Contexts[name]
				settings := slices.AppendSeq([]string{}, maps.Keys(c.Settings))
				slices.Sort(settings)
				rows = append(rows, contextRow{
					Name: name, Current: name == file.Current, URL: broker.ShownURL(c.URL), Vhost: c.Vhost, ManagementURL: broker.ShownURL(c.ManagementURL),
					DatabaseURL: broker.ShownURL(c.DatabaseURL), PasswordCommand: c.PasswordCommand != "", Production: c.Production, ReadOnly: c.ReadOnly, Settings: settings,
				})
			}
			if _, exists := file.Contexts[file.Current]; file.Current != "" && !exists {
				a.sayf("The file names a current context that it does not have; choose one with `dlqctl context use NAME`.")
			}
			if len(rows) == 0 {
				a.sayf("There is no context yet; add one with `dlqctl context add NAME URL`.")
			}
			return output.Print(a.stdout, a.asJSON, rows,
				textColumn("NAME", func(r contextRow) string { return r.Name }),
				wideColumn("URL", func(r contextRow) string { return r.URL }),
				textColumn("MARKS", contextRow.marks))
		},
	}
}

func loadContexts() (contexts.File, error) {
	path, err := contexts.Path()
	if err != nil {
		return contexts.File{}, err
	}
	return contexts.Load(path)
}

func newContextChange(a *app, verb, short string, change func(*contexts.File, string) error, done string) *cobra.Command {
	return &cobra.Command{
		Use:               verb + " NAME",
		Short:             short,
		Example:           "  dlqctl context " + verb + " staging",
		Args:              takes(1, 1, "the name of a context"),
		ValidArgsFunction: firstArgument(contextNames, false),
		RunE: func(_ *cobra.Command, args []string) error {
			path, err := contexts.Path()
			if err != nil {
				return err
			}
			if err := contexts.Change(path, func(file *contexts.File) error { return change(file, args[0]) }); err != nil {
				return err
			}
			a.sayf(done, args[0])
			return nil
		},
	}
}

func contextNames(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	file, err := loadContexts()
	if err != nil {
		return nil, cobra.ShellCompDirectiveError
	}
	return file.Names(), cobra.ShellCompDirectiveNoFileComp
}
