package testenv

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"testing"
)

// Binary returns the path of the built dlqctl, which `make test` provides.
func Binary(t testing.TB) string {
	t.Helper()
	path := os.Getenv("DLQCTL_DEV_BINARY")
	if path == "" {
		t.Fatal("DLQCTL_DEV_BINARY is not set: run `make test`, or point it at the output of `make build`")
	}
	return path
}

// Command prepares the built dlqctl in an empty folder, with only the given settings.
func Command(t testing.TB, environ []string, args ...string) *exec.Cmd {
	t.Helper()
	command := exec.CommandContext(t.Context(), Binary(t), args...)
	command.Dir = t.TempDir()
	command.Env = append([]string{"PATH=" + os.Getenv("PATH"), "HOME=" + command.Dir}, environ...)
	return command
}

// Result is what a command printed, and its exit code.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Run runs the built dlqctl to its end.
func Run(t testing.TB, environ []string, args ...string) Result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	command := Command(t, environ, args...)
	command.Stdout, command.Stderr = &stdout, &stderr
	var exited *exec.ExitError
	if err := command.Run(); err != nil && !errors.As(err, &exited) {
		t.Fatal(err)
	}
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: command.ProcessState.ExitCode()}
}
