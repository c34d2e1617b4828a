package decode

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	commandTimeout = 5 * time.Second
	// A command that hangs on every body would hold a scan's messages for hours.
	maxTimeouts  = 3
	commandPause = 10 * time.Minute
)

// command is the user's own decoder. A message reaches it only on standard input.
type command struct {
	line    string
	timeout time.Duration

	mu          sync.Mutex
	timeouts    int // in a row
	pausedUntil time.Time
}

// newCommand writes to version what would change the command's answers: its line, and the files that this names.
func newCommand(line string, version io.Writer) (*command, error) {
	words := strings.Fields(line)
	if _, err := exec.LookPath(words[0]); err != nil && !strings.ContainsAny(words[0], `'"\$~=({`) && words[0] != "cd" && words[0] != "exec" {
		return nil, fmt.Errorf("DLQCTL_DECODE_COMMAND: %q is no program that can be run; give its whole path, or make it executable", words[0])
	}
	_, _ = io.WriteString(version, line) // a hash cannot fail
	for _, word := range words {
		if file, err := os.Stat(strings.Trim(word, `'"`)); err == nil && file.Mode().IsRegular() {
			_, _ = fmt.Fprint(version, file.Size(), file.ModTime().UnixNano())
		}
	}
	return &command{line: line, timeout: commandTimeout}, nil
}

// run returns an error that goes on from "the decode command".
func (c *command) run(ctx context.Context, body []byte, limit int) ([]byte, error) {
	c.mu.Lock()
	paused := time.Now().Before(c.pausedUntil)
	c.mu.Unlock()
	if paused {
		return nil, fmt.Errorf("was not run, since it took over %s for each of %d bodies in a row", c.timeout, maxTimeouts)
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	printed, complaint := &boundedBuffer{limit: limit, whenFull: cancel}, &boundedBuffer{limit: 4096, whenFull: func() {}}
	program := shellCommand(ctx, c.line)
	program.Stdin, program.Stdout, program.Stderr, program.WaitDelay = bytes.NewReader(body), printed, complaint, time.Second
	err := program.Run()
	timedOut := err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded)
	c.record(timedOut)
	switch {
	case printed.full:
		return nil, fmt.Errorf("printed more than %s, which is the limit", output.Bytes(limit))
	case timedOut:
		return nil, fmt.Errorf("took over %s, which is the limit", c.timeout)
	case err != nil:
		words := strings.TrimSpace(string(complaint.content))
		words = words[strings.LastIndexByte(words, '\n')+1:]
		return nil, fmt.Errorf("failed (%w): %s", err, safetext.Line(safetext.Cut(redact.Text(cmp.Or(words, "it did not say why")), 160)))
	case len(bytes.TrimSpace(printed.content)) == 0:
		return nil, errors.New("printed nothing")
	case !IsText(printed.content):
		return nil, errors.New("printed neither JSON nor text")
	}
	return printed.content, nil
}

func (c *command) record(timedOut bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timeouts++; !timedOut {
		c.timeouts = 0
	}
	if c.timeouts >= maxTimeouts {
		c.pausedUntil = time.Now().Add(commandPause)
	}
}

// boundedBuffer drops what is past its limit.
type boundedBuffer struct {
	content  []byte
	limit    int
	full     bool
	whenFull func()
}

func (b *boundedBuffer) Write(p []byte) (int, error) {
	room := b.limit - len(b.content)
	if b.content = append(b.content, p[:min(len(p), room)]...); len(p) > room {
		b.full = true
		b.whenFull()
	}
	return len(p), nil
}
