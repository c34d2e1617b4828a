// Command dlqctl triages dead letters on RabbitMQ, and runs the consumers of a loan-servicing platform.
package main

import (
	"os"

	"github.com/dlqctl/dlqctl/cmd"
)

func main() { os.Exit(cmd.Main()) }
