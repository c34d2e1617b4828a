package cmd

import (
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/topology"
)

func platformCommands(a *app) []*cobra.Command {
	return []*cobra.Command{newServe(a), newMigrate(a), newTopology(a), newPublish(a), newToken(a), newDrill(a)}
}

// validateBody is the check that serve makes before it handles a body. A queue with no handler of ours takes any.
func validateBody(queue string, body []byte) error {
	handler, ours := platform.Handler(queue)
	if !ours {
		return nil
	}
	return handler.Validate(body)
}

// places lays the catalogue, or only some of its groups and families, out over the vhosts in the settings.
func (a *app) places(only ...string) ([]topology.Place, error) {
	options, err := settings[topology.Options](a)
	if err == nil {
		err = options.Validate()
	}
	if err != nil {
		return nil, err
	}
	catalogue := topology.New(options)
	if len(only) > 0 {
		if catalogue, err = catalogue.Only(only...); err != nil {
			return nil, err
		}
	}
	env, err := a.locate(a.command.Context())
	if err != nil {
		return nil, err
	}
	return catalogue.Places(env)
}
