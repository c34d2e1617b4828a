package cmd

import (
	"context"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

func (a *app) askPassword(ctx context.Context, login string) (string, error) {
	terminal := int(a.stdin.(*os.File).Fd()) // interactive has seen that it is one
	// Raw before the prompt shows, so that nothing typed is echoed, and a token may be longer than the terminal's line.
	before, err := term.MakeRaw(terminal)
	if err != nil {
		return "", fmt.Errorf("ask for the password: %w", err)
	}
	defer func() {
		_ = term.Restore(terminal, before)
		a.sayf("")
	}()
	_, _ = fmt.Fprintf(a.stderr, "Password for %s: ", safetext.Line(login))
	type answer struct {
		text string
		err  error
	}
	answers := make(chan answer, 1)
	go func() {
		text, err := readSecret(a.stdin)
		answers <- answer{text, err}
	}()
	select {
	case <-ctx.Done():
		return "", ctx.Err()
	case typed := <-answers:
		return typed.text, typed.err
	}
}

// readSecret reads one line from a raw terminal, a byte at a time so that it takes no key that is meant for the console.
func readSecret(terminal io.Reader) (string, error) {
	const interrupt, endOfFile, eraseLine, rubOut = 0x03, 0x04, 0x15, 0x7f
	var typed []byte
	for key := make([]byte, 1); ; {
		if _, err := io.ReadFull(terminal, key); err != nil {
			return "", fmt.Errorf("read the password: %w", err)
		}
		switch key[0] {
		case '\r', '\n':
			return string(typed), nil
		case interrupt, endOfFile:
			return "", context.Canceled
		case eraseLine:
			typed = nil
		case rubOut, '\b':
			_, size := utf8.DecodeLastRune(typed)
			typed = typed[:len(typed)-size]
		default:
			typed = append(typed, key[0])
		}
	}
}
