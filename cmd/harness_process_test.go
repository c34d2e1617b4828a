package cmd_test

import (
	"bytes"
	"os/exec"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// process is a verb that runs in the background.
type process struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

func (term terminal) start(args ...string) *process {
	term.t.Helper()
	p := term.prepare(args...)
	testenv.Must(term.t, p.Start())
	return p
}

func (term terminal) prepare(args ...string) *process {
	p := &process{Cmd: testenv.Command(term.t, term.environ(), append(args, "--yes", "--json")...)}
	p.Stdout, p.Stderr = &p.stdout, &p.stderr
	return p
}

func (p *process) wait() testenv.Result {
	_ = p.Wait() // the exit code says it all
	return testenv.Result{Stdout: p.stdout.String(), Stderr: p.stderr.String(), Code: p.ProcessState.ExitCode()}
}
