package cmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/version"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

func newVersion(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  dlqctl version --json",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			if a.asJSON {
				return output.JSON(a.stdout, map[string]string{"version": version.String()})
			}
			_, err := fmt.Fprintln(a.stdout, "dlqctl", version.String())
			return err
		},
	}
}
