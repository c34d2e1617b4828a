// Command sqlc runs `sqlc generate` for each configuration that it is given. One process does them all, since sqlc
// takes longer to load its SQL parser than to generate a package.
package main

import (
	"fmt"
	"os"

	"github.com/sqlc-dev/sqlc/pkg/cli"
)

func main() {
	if len(os.Args) < 2 {
		fmt.Fprintln(os.Stderr, "usage: sqlc SQLC.YAML...")
		os.Exit(2)
	}
	for _, config := range os.Args[1:] {
		if code := cli.Run([]string{"generate", "--file", config}); code != 0 {
			os.Exit(code)
		}
	}
}
