package tui

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/charmbracelet/x/ansi"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// tmux is a terminal of the test's own, with one program in it.
type tmux struct {
	t             testing.TB
	dir           string // the program's working directory
	environ       []string
	width, height int
	pause         time.Duration // between looks at the screen
	pressed       int           // keys so far, less typed text
}

// openConsole runs the built `dlqctl tui` in a terminal.
func openConsole(t testing.TB, width, height int, environ []string, args ...string) *tmux {
	t.Helper()
	return runInTmux(t, width, height, environ, append([]string{testenv.Binary(t), "tui"}, args...)...)
}

// The shell outlives the program, to report its exit code and whether it left the terminal's modes as they were.
const wrapper = `before=$(stty -g); sh -c 'echo $$ >pid; exec "$@"' sh "$@"; code=$?
[ "$(stty -g)" = "$before" ] && modes=restored || modes=changed
echo "exit $code, modes $modes"; read -r _`

func runInTmux(t testing.TB, width, height int, environ []string, command ...string) *tmux {
	t.Helper()
	// t.TempDir can be too long for a socket's name.
	dir, err := os.MkdirTemp("", "tui")
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, os.RemoveAll(dir)) })
	config := "set -g status off\nset -g default-terminal screen-256color\nset -s set-clipboard on\n"
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "tmux.conf"), []byte(config), 0o600))
	x := &tmux{t: t, dir: dir, width: width, height: height, pause: 60 * time.Millisecond}
	x.environ = append([]string{"PATH=" + os.Getenv("PATH"), "HOME=" + dir, "TMPDIR=" + dir, "LC_ALL=C.UTF-8", "SHELL=/bin/sh"}, environ...)
	x.do(append([]string{"-f", "tmux.conf", "new-session", "-d", "-x", strconv.Itoa(width), "-y", strconv.Itoa(height), "sh", "-c", wrapper, "sh"}, command...)...)
	t.Cleanup(func() { x.do("kill-server") })
	return x
}

func (x *tmux) do(args ...string) string {
	x.t.Helper()
	command := exec.Command("tmux", append([]string{"-u", "-S", filepath.Join(x.dir, "socket")}, args...)...)
	command.Dir, command.Env = x.dir, x.environ
	out, err := command.CombinedOutput()
	if err != nil {
		x.t.Fatalf("tmux %s: %v: %s", args[0], err, out)
	}
	return string(out)
}

// press sends keys by tmux's names. Escape goes as a sequence, since its bare byte ("C-[") and a key close behind read as Alt.
func (x *tmux) press(keys ...string) *tmux {
	x.t.Helper()
	command := []string{"send-keys"}
	for _, key := range keys {
		if key == "Escape" {
			key = "\x1b[27u"
		}
		command = append(command, key)
	}
	x.do(command...)
	x.pressed += len(keys)
	return x
}

func (x *tmux) write(text string) *tmux {
	x.t.Helper()
	x.do("send-keys", "-l", "--", text)
	return x
}

func (x *tmux) resize(width, height int) *tmux {
	x.width, x.height = width, height
	x.do("resize-window", "-x", strconv.Itoa(width), "-y", strconv.Itoa(height))
	return x
}

func (x *tmux) screen() string { return x.do("capture-pane", "-p") }

func (x *tmux) state(format string) string { return strings.TrimSpace(x.do("display", "-p", format)) }

func (x *tmux) pid() int {
	x.t.Helper()
	text, err := os.ReadFile(filepath.Join(x.dir, "pid"))
	testenv.Must(x.t, err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	testenv.Must(x.t, err)
	return pid
}

func (x *tmux) await(what string, holds func(screen string) bool) *tmux {
	x.t.Helper()
	for deadline := time.Now().Add(testenv.Patience); ; time.Sleep(x.pause) {
		screen := x.screen()
		if holds(screen) {
			return x
		}
		if time.Now().After(deadline) {
			x.t.Fatalf("waited in vain for %s on:\n%s", what, screen)
		}
	}
}

// see waits for one screen that matches every pattern, and none of those that start with "!".
func (x *tmux) see(patterns ...string) *tmux {
	x.t.Helper()
	return x.await(fmt.Sprintf("%q", patterns), func(screen string) bool {
		for _, pattern := range patterns {
			pattern, absent := strings.CutPrefix(pattern, "!")
			if regexp.MustCompile(pattern).MatchString(screen) == absent {
				return false
			}
		}
		return true
	})
}

// find waits for a pattern and returns its first group.
func (x *tmux) find(pattern string) (group string) {
	x.t.Helper()
	x.await(pattern, func(screen string) bool {
		match := regexp.MustCompile(pattern).FindStringSubmatch(screen)
		if match != nil {
			group = match[1]
		}
		return match != nil
	})
	return group
}

// seeWholeFrame waits for the header on top, hints at the bottom, and between them a frame that ends in the last column.
func (x *tmux) seeWholeFrame() *tmux {
	x.t.Helper()
	return x.await("a whole frame", func(screen string) bool {
		lines, framed := strings.Split(strings.TrimSuffix(screen, "\n"), "\n"), 0
		for _, line := range lines {
			if runes := []rune(line); len(runes) > 0 && strings.ContainsRune("╭│├╰", runes[0]) {
				if ansi.StringWidthWc(line) != x.width || !strings.ContainsRune("╮│┤╯", runes[len(runes)-1]) {
					return false
				}
				framed++
			}
		}
		return len(lines) == x.height && framed >= x.height-7 && strings.Contains(lines[0], "dlqctl") && lines[len(lines)-1] != ""
	})
}

// confirm goes from a dialog's field to its last button, past the Cancel that Enter leads to.
func (x *tmux) confirm() *tmux {
	x.t.Helper()
	return x.press("Enter").see(`\[▸Cancel`).press("Right", "Right", "Enter")
}

func (x *tmux) seeExit(code int) *tmux {
	x.t.Helper()
	x.see(fmt.Sprintf("exit %d, modes restored", code))
	if state := x.state("alternate #{alternate_on}, cursor #{cursor_flag}"); state != "alternate 0, cursor 1" {
		x.t.Fatalf("the terminal was left with %s", state)
	}
	return x
}
