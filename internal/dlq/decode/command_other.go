//go:build !unix

package decode

import (
	"context"
	"os/exec"
	"strings"
)

func shellCommand(ctx context.Context, line string) *exec.Cmd {
	words := strings.Fields(line)
	return exec.CommandContext(ctx, words[0], words[1:]...)
}
