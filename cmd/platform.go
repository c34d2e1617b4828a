package cmd

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/config"
	"github.com/dlqctl/dlqctl/internal/platform"
	"github.com/dlqctl/dlqctl/topology"
)

func platformCommands(a *app) []*cobra.Command {
	return []*cobra.Command{newServe(a), newTopology(a), newPublish(a), newToken(a), newDrill(a)}
}

// validateBody is the check that serve makes before it handles a body. A queue with no handler of ours takes any.
func validateBody(queue string, body []byte) error {
	handler, ours := platform.Handler(queue)
	if !ours {
		return nil
	}
	return handler.Validate(body)
}

// platformSettings is the servers, and how the catalogue is laid out on the broker.
type platformSettings struct {
	config.Servers
	topology.Options
}

func (s platformSettings) dial(ctx context.Context, purpose string) (*broker.Conn, broker.Address, error) {
	address, err := broker.ParseAddress(s.RabbitMQURL)
	if err == nil {
		err = s.Validate()
	}
	if err != nil {
		return nil, address, err
	}
	conn, err := broker.Dial(ctx, address, purpose)
	return conn, address, err
}
