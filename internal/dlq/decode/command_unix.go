//go:build unix

package decode

import (
	"context"
	"os/exec"
	"syscall"
)

// shellCommand runs the user's line in a process group of its own, so that a timeout ends all of a pipeline.
func shellCommand(ctx context.Context, line string) *exec.Cmd {
	program := exec.CommandContext(ctx, "sh", "-c", line)
	program.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	program.Cancel = func() error { return syscall.Kill(-program.Process.Pid, syscall.SIGKILL) }
	return program
}
