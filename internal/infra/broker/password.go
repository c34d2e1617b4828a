package broker

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"time"
)

const (
	// Long enough for someone to unlock a vault.
	passwordTimeout  = 2 * time.Minute
	maxPasswordBytes = 64 << 10
)

// PasswordSource gives the password, or an OAuth 2 token, for one connection.
type PasswordSource func(context.Context) (string, error)

// PasswordCommand runs the user's own command line, to which nothing is added, and takes the first line that it prints.
// Its errors repeat neither the command nor its output, since either may hold the secret. An empty command gives nil.
func PasswordCommand(line string) PasswordSource {
	if strings.TrimSpace(line) == "" {
		return nil
	}
	var oneAtATime sync.Mutex // it may ask the user something
	return func(ctx context.Context) (string, error) {
		oneAtATime.Lock()
		defer oneAtATime.Unlock()
		limited, cancel := context.WithTimeout(ctx, passwordTimeout)
		defer cancel()
		shell := []string{"sh", "-c"}
		if runtime.GOOS == "windows" {
			shell = []string{"cmd", "/C"}
		}
		var printed boundedBuffer
		command := exec.CommandContext(limited, shell[0], shell[1], line)
		command.Stdout, command.WaitDelay = &printed, time.Second
		err := command.Run()
		password, _, _ := strings.Cut(printed.held.String(), "\n")
		password = strings.TrimSuffix(password, "\r")
		switch {
		case ctx.Err() != nil:
			return "", ctx.Err()
		case limited.Err() != nil:
			err = fmt.Errorf("did not end within %s", passwordTimeout)
		case printed.overflowed:
			err = errors.New("printed more than 64 KiB")
		case err != nil && !errors.Is(err, exec.ErrWaitDelay): // an agent that it started may keep the pipe open
			err = fmt.Errorf("failed (%w)", err)
		case password == "":
			err = errors.New("printed no password on its first line")
		default:
			return password, nil
		}
		return "", fmt.Errorf("the password command %w; run it by itself to see why", err)
	}
}

type boundedBuffer struct {
	held       bytes.Buffer
	overflowed bool
}

func (b *boundedBuffer) Write(data []byte) (int, error) {
	if b.held.Len()+len(data) > maxPasswordBytes {
		b.overflowed = true
		return 0, io.ErrShortWrite
	}
	return b.held.Write(data)
}

// apiLogin is how the clients of all vhosts sign their requests. It keeps a password until the API refuses it.
type apiLogin struct {
	user   string
	source PasswordSource // nil when the password is fixed

	mu       sync.Mutex
	password string
	scheme   string // the one that has worked, if any
}

const basicScheme, bearerScheme = "Basic", "Bearer"

// current returns the password and the schemes to try. It asks the source when the one that it has is the refused one.
func (l *apiLogin) current(ctx context.Context, refused string) (password string, schemes []string, fresh bool, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if fresh = l.source == nil; !fresh && l.password == refused {
		if l.password, err = l.source(ctx); err != nil {
			return "", nil, false, err
		}
		fresh = true
	}
	switch {
	case l.scheme != "":
		schemes = []string{l.scheme}
	case l.source != nil || strings.HasPrefix(l.password, "eyJ"): // how every JSON Web Token starts
		schemes = []string{basicScheme, bearerScheme}
	default:
		schemes = []string{basicScheme}
	}
	return l.password, schemes, fresh, nil
}

// doAuthenticated makes a request until a way of signing it is accepted. A refused request has had no effect, so a write may be repeated too.
func (l *apiLogin) doAuthenticated(ctx context.Context, send func(sign func(*http.Request)) (*http.Response, error)) (*http.Response, error) {
	for refused := ""; ; {
		password, schemes, fresh, err := l.current(ctx, refused)
		if err != nil {
			return nil, err
		}
		for i, scheme := range schemes {
			response, err := send(func(request *http.Request) {
				if request.SetBasicAuth(l.user, password); scheme == bearerScheme {
					request.Header.Set("Authorization", "Bearer "+password)
				}
			})
			if err != nil {
				return nil, err
			}
			if response.StatusCode < http.StatusMultipleChoices {
				l.mu.Lock()
				l.scheme = scheme
				l.mu.Unlock()
			}
			if response.StatusCode != http.StatusUnauthorized || (i == len(schemes)-1 && (fresh || refused != "")) {
				return response, nil
			}
			_ = response.Body.Close()
		}
		refused = password
	}
}
