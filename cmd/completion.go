package cmd

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/app/platform"
)

// A key press must not hang on a server that is away.
const completionTimeout = 3 * time.Second

// addCompletions offers the broker's queues wherever a command takes one.
func addCompletions(a *app, parent *cobra.Command) {
	for _, command := range parent.Commands() {
		addCompletions(a, command)
		words := strings.Fields(command.Use)
		if command.ValidArgsFunction == nil && slices.ContainsFunc(words, func(word string) bool { return strings.Trim(word, "[].") == "QUEUE" }) {
			command.ValidArgsFunction = firstArgument(a.liveQueues(false), strings.Contains(command.Use, "FILE"))
		}
		for flag, complete := range map[string]cobra.CompletionFunc{"to": a.liveQueues(true), "live": workQueues, "only": workQueues} {
			if command.Flags().Lookup(flag) != nil {
				_ = command.RegisterFlagCompletionFunc(flag, complete) // the flag exists, and has none yet
			}
		}
	}
}

func firstArgument(complete cobra.CompletionFunc, thenFiles bool) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		switch {
		case len(args) == 0:
			return complete(command, args, typed)
		case thenFiles:
			return nil, cobra.ShellCompDirectiveDefault
		default:
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
	}
}

func workQueues(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return platform.Queues(), cobra.ShellCompDirectiveNoFileComp
}

func (a *app) liveQueues(all bool) cobra.CompletionFunc {
	return func(command *cobra.Command, _ []string, typed string) (names []string, _ cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(command.Context(), completionTimeout)
		defer cancel()
		service, err := a.openTriage(ctx)
		if err != nil {
			return nil, cobra.ShellCompDirectiveError
		}
		defer service.Close()
		queues, _ := service.Queues(ctx, all) // there is nowhere to show an error
		for _, queue := range queues {
			// Anyone may name a queue, and a shell would expand what it is offered.
			if strings.HasPrefix(queue.Name, typed) && !strings.ContainsFunc(queue.Name, isSpecial) {
				names = append(names, fmt.Sprintf("%s\t%d waiting", queue.Name, queue.Ready+queue.InCustody))
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

func isSpecial(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("._-:/@+", r)
}
