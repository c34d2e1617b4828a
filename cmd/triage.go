package cmd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/garbage"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/triage"
)

type triageSettings struct {
	config.Servers
	ScanMessages  int      `env:"DLQCTL_SCAN_MESSAGES"`
	ScanBytes     int64    `env:"DLQCTL_SCAN_BYTES"`
	ErrorHeaders  []string `env:"DLQCTL_ERROR_HEADERS"`
	OriginHeaders []string `env:"DLQCTL_ORIGIN_HEADERS"`
	Proto         []string `env:"DLQCTL_PROTO"`
	DecodeCommand string   `env:"DLQCTL_DECODE_COMMAND"`
	MaskFields    []string `env:"DLQCTL_MASK_FIELDS"`
	UnmaskFields  []string `env:"DLQCTL_UNMASK_FIELDS"`
	Links         string   `env:"DLQCTL_LINKS"`
}

func (a *app) openTriage(ctx context.Context) (*triage.Service, error) {
	if _, err := a.locate(ctx); err != nil {
		return nil, err
	}
	s, err := settings[triageSettings](a)
	if err != nil {
		return nil, err
	}
	garbage.CollectForBatches()
	t := a.target
	return triage.Open(ctx, triage.Config{
		RabbitMQURL: s.RabbitMQURL, ManagementURL: s.ManagementURL, DatabaseURL: s.DatabaseURL,
		Operator: s.Operator, Cluster: s.Cluster, ScanMessages: s.ScanMessages, ScanBytes: s.ScanBytes,
		ErrorHeaders: trimAll(s.ErrorHeaders), OriginHeaders: trimAll(s.OriginHeaders), Validate: validateBody,
		Proto: s.Proto, DecodeCommand: s.DecodeCommand, MaskFields: s.MaskFields, UnmaskFields: s.UnmaskFields, Links: s.Links,
		Password: broker.PasswordCommand(s.PasswordCommand), AnyVhost: t.allVhosts, CommandFlags: a.commandFlags(s.RabbitMQURL),
		Context: t.name, Production: t.context.Production, ReadOnly: t.context.ReadOnly,
	})
}

func trimAll(names []string) []string {
	for i, name := range names {
		names[i] = strings.TrimSpace(name)
	}
	return names
}

// withTriage adapts a run function that needs the servers.
func (a *app) withTriage(run func(ctx context.Context, service *triage.Service, args []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		service, err := a.openTriageOrOffer(command.Context())
		if err != nil {
			return err
		}
		defer service.Close()
		if err := a.sayElsewhere(command, service, args); err != nil {
			return err
		}
		return run(command.Context(), service, args)
	}
}

// sayElsewhere keeps custody from being overlooked because the broker goes by another name today.
func (a *app) sayElsewhere(command *cobra.Command, service *triage.Service, args []string) error {
	queue := ""
	if len(args) > 0 && strings.Contains(command.Use, "QUEUE") {
		queue = args[0]
	}
	notices, err := service.Elsewhere(command.Context(), queue)
	for _, notice := range notices {
		a.sayf("%s", notice)
	}
	return err
}

// takes is cobra's check of the number of arguments, with an error that names them.
func takes(least, most int, what string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("%s takes %s", command.Name(), what)
		}
		if slices.Contains(args, "") {
			return errors.New("an argument is empty; is a shell variable unset?")
		}
		return nil
	}
}
