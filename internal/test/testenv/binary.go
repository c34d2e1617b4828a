package testenv

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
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

// PeakMegabytes is the most memory that a running process has had.
func PeakMegabytes(t testing.TB, pid int) (megabytes int64) {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	Must(t, err)
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int64
	_, err = fmt.Sscan(peak, &kibibytes)
	Must(t, err)
	return kibibytes * 1024 / 1e6
}
