package drill

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// pod is a process of the executable under test.
type pod struct {
	command *exec.Cmd
	ended   chan struct{}

	mu       sync.Mutex
	lastLine string
	address  string
}

func (tb *testbed) startPod() (*pod, error) {
	return tb.startCommand("serve", "--only", strings.Join(tb.consumes, ","))
}

// startCommand runs a command with the drill's settings and no others.
func (tb *testbed) startCommand(args ...string) (*pod, error) {
	p := &pod{command: exec.Command(tb.Executable, args...), ended: make(chan struct{})}
	p.command.Dir, p.command.SysProcAttr = tb.folder, killWithParent()
	for _, variable := range os.Environ() {
		// What the database's client and TLS read by themselves.
		if strings.HasPrefix(variable, "PG") || strings.HasPrefix(variable, "SSL_CERT_") || strings.HasPrefix(variable, "HOME=") {
			p.command.Env = append(p.command.Env, variable)
		}
	}
	for name, value := range tb.settings {
		p.command.Env = append(p.command.Env, name+"="+value)
	}
	log, err := p.command.StderrPipe()
	if err == nil {
		err = p.command.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start %s: %w", args[0], err)
	}
	go func() {
		p.readLog(log)
		_ = p.command.Wait() // most pods are killed
		close(p.ended)
	}()
	tb.pods = append(tb.pods, p)
	return p, nil
}

// runCommand is startCommand for a command that must succeed, and waits for its end.
func (tb *testbed) runCommand(ctx context.Context, args ...string) error {
	p, err := tb.startCommand(args...)
	if err != nil {
		return err
	}
	return tb.await(ctx, nil, args[0]+" ends", func() (bool, error) {
		select {
		case <-p.ended:
			if code := p.command.ProcessState.ExitCode(); code != 0 {
				tb.Progress("Its last words: %s", p.lastLogLine())
				return false, failedStep{exactly("the exit code of "+args[0], 0, code)}
			}
			return true, nil
		default:
			return false, nil
		}
	})
}

func (p *pod) readLog(log io.Reader) {
	for lines := bufio.NewScanner(log); lines.Scan(); {
		var entry struct{ Msg, Address string }
		p.mu.Lock()
		if p.lastLine = lines.Text(); json.Unmarshal(lines.Bytes(), &entry) == nil && entry.Msg == "listening" {
			p.address = entry.Address
		}
		p.mu.Unlock()
	}
	_, _ = io.Copy(io.Discard, log) // after a line that is too long, so that the process never blocks
}

func (p *pod) lastLogLine() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return safetext.Line(p.lastLine)
}

// responseContains reports whether the answer of a route holds a text.
func (p *pod) responseContains(path, text string) bool {
	p.mu.Lock()
	address := p.address
	p.mu.Unlock()
	if address == "" {
		return false
	}
	response, err := (&http.Client{Timeout: 10 * time.Second}).Get("http://" + address + path)
	if err != nil {
		return false
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body) // half an answer holds less, which is a no
	return bytes.Contains(body, []byte(text))
}

func (p *pod) kill() { p.signal(os.Kill) }

// stop lets the pod finish what it has, within its own grace period.
func (p *pod) stop() { p.signal(syscall.SIGTERM) }

func (p *pod) signal(signal os.Signal) {
	if p.command.Process.Signal(signal) != nil {
		_ = p.command.Process.Kill() // it has ended, or the system has no such signal
	}
	<-p.ended
}
