// Package cmd is the command line: each file parses one command's flags, calls a package and prints.
// It may import every other package.
package cmd

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/base/garbage"
	"github.com/dlqctl/dlqctl/internal/base/version"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// Main runs dlqctl with the process's arguments and returns its exit code.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	// The first signal asks for a safe stop; a second one ends the process.
	context.AfterFunc(ctx, stop)

	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr}
	command, err := newRoot(a).ExecuteContextC(ctx)
	if err == nil {
		return exit.OK
	}
	if !a.started {
		err = exit.Usagef("%w\nSee `%s --help`", err, command.CommandPath())
	}
	code := exit.Code(err)
	if code == exit.Failed && ctx.Err() != nil {
		code = exit.Interrupted
	}
	if err.Error() == context.Canceled.Error() {
		a.sayf("dlqctl: interrupted")
	} else {
		a.sayf("dlqctl: %s", err)
	}
	return code
}

func newRoot(a *app) *cobra.Command {
	cobra.EnableCommandSorting = false // they are listed in the order of an incident
	root := &cobra.Command{
		Use:   "dlqctl",
		Short: "Find out why RabbitMQ messages died, and send them back safely",
		Example: `  dlqctl tui amqp://user@host
  dlqctl queues
  dlqctl redrive orders.dlq --filter error:timeout --canary 5`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(command *cobra.Command, _ []string) error {
			garbage.CollectAsUsual()
			// Cobra checks these two only later, where they would not count as wrong usage.
			if err := command.ValidateRequiredFlags(); err != nil {
				return err
			}
			if err := command.ValidateFlagGroups(); err != nil {
				return err
			}
			// What a script failed to work out must not fall back on another broker or vhost.
			for _, name := range []string{"context", "vhost"} {
				if flag := command.Flags().Lookup(name); flag != nil && flag.Changed && flag.Value.String() == "" {
					return fmt.Errorf("--%s is empty; is a shell variable unset?", name)
				}
			}
			if a.started = true; command.Name() != cobra.ShellCompRequestCmd {
				a.command = command
			}
			return a.heedMarks(command)
		},
	}
	a.addFlags(root)
	addGroup(root, "Look", lookCommands(a)...)
	addGroup(root, "Act", actCommands(a)...)
	addGroup(root, "Run the platform", platformCommands(a)...)
	root.AddCommand(newContext(a), newDoctor(a), newDemo(a), newVersion(a))
	addCompletions(a, root)
	_ = root.RegisterFlagCompletionFunc("context", contextNames) // the flag exists, and has none yet
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, command := range commands {
		command.GroupID = title
		root.AddCommand(command)
	}
}

// parent makes a command that only holds others. Left to cobra, a mistyped subcommand would print help and exit 0.
func parent(command *cobra.Command, children ...*cobra.Command) *cobra.Command {
	command.Args = cobra.NoArgs
	command.RunE = func(command *cobra.Command, _ []string) error {
		return exit.Usagef("name a subcommand\n\n%s", command.UsageString())
	}
	command.AddCommand(children...)
	return command
}

func lookCommands(a *app) []*cobra.Command {
	return []*cobra.Command{newTUI(a), newQueues(a), newCauses(a), newFacets(a), newList(a), newShow(a), newActions(a), newReport(a), newWatch(a), newAudit(a)}
}

func actCommands(a *app) []*cobra.Command {
	return []*cobra.Command{
		newProtect(a), newAnnotate(a), newRedrive(a), newEdit(a), newPark(a), newDiscard(a), newCollect(a), newRestore(a),
		newStop(a), newResume(a), newExport(a), newImport(a), newPrune(a),
	}
}

// sayf prints a line for the person, on standard error. Errors quote messages, so the text is made harmless.
func (a *app) sayf(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stderr, safetext.Block(fmt.Sprintf(format, args...)))
}
