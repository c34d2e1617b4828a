package drill

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"

	"github.com/dlqctl/dlqctl/internal/config"
)

// pod is a serve process.
type pod struct {
	process *os.Process
	ended   chan struct{}

	mu       sync.Mutex
	lastLine []byte
}

// startPod starts serve with the drill's settings and no others: a real vendor's URL must never reach it.
func (s *stage) startPod() (*pod, error) {
	env := s.vendors.Env()
	maps.Copy(env, config.Env{
		"RABBITMQ_URL": s.relay.URL, "DATABASE_URL": s.namespace.within(s.Servers.DatabaseURL),
		"DLQCTL_QUEUE_PREFIX": s.namespace.prefix(), "DLQCTL_DELAY_SCALE": fmt.Sprint(delayScale), "DLQCTL_DECLARE": "consumed",
		"DLQCTL_VENDOR_TIMEOUT": (2 * patience).String(), "LISTEN_HOST": "127.0.0.1", "PORT": "0",
	})
	command := exec.Command(s.Executable, "serve", "--only", floodQueue)
	command.Dir = s.folder
	for _, variable := range os.Environ() {
		// What the database's client and TLS read by themselves.
		if strings.HasPrefix(variable, "PG") || strings.HasPrefix(variable, "SSL_CERT_") || strings.HasPrefix(variable, "HOME=") {
			command.Env = append(command.Env, variable)
		}
	}
	for name, value := range env {
		command.Env = append(command.Env, name+"="+value)
	}
	p := &pod{ended: make(chan struct{})}
	command.Stderr, command.SysProcAttr = p, diesWithParent()
	if err := command.Start(); err != nil {
		return nil, fmt.Errorf("start serve: %w", err)
	}
	p.process = command.Process
	go func() {
		_ = command.Wait() // most pods are killed
		close(p.ended)
	}()
	s.pods = append(s.pods, p)
	return p, nil
}

// Write takes the pod's log.
func (p *pod) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if lines := bytes.TrimSpace(text); len(lines) > 0 {
		p.lastLine = bytes.Clone(lines[bytes.LastIndexByte(lines, '\n')+1:])
	}
	return len(text), nil
}

func (p *pod) lastWords() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return string(p.lastLine)
}

func (p *pod) kill() { p.signal(os.Kill) }

// stop lets the pod finish what it has, within its own grace period.
func (p *pod) stop() { p.signal(syscall.SIGTERM) }

func (p *pod) signal(signal os.Signal) {
	if p.process.Signal(signal) != nil {
		_ = p.process.Kill() // it has ended, or the system has no such signal
	}
	<-p.ended
}
