package cmd_test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// onScreen gives what a command prints on a terminal. The arguments go through a shell.
func (term terminal) onScreen(arguments string) string {
	term.t.Helper()
	plain := testenv.Command(term.t, term.environ())
	script := exec.Command("script", "-qec", `stty cols 120; "$BINARY" `+arguments, "/dev/null")
	script.Dir, script.Env = plain.Dir, append(plain.Env, "BINARY="+plain.Path, "SHELL=/bin/sh")
	out, err := script.CombinedOutput()
	if err != nil {
		term.t.Fatalf("%s: %v: %s", arguments, err, out)
	}
	return string(out)
}

func TestOnlyARecordedTimeIsShownAsTheTimeOfAFailure(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		ago := func(hours time.Duration) time.Time { return time.Now().Add(-hours*time.Hour - time.Minute) }
		for _, m := range []struct {
			reason            string
			published, failed time.Time
		}{
			{"disk full", ago(9), ago(2)},
			{"card declined", ago(3), time.Time{}},
			{"no route", time.Time{}, time.Time{}},
			{"timed out", ago(7), time.Time{}},
			{"timed out", ago(6), ago(5)},
		} {
			message := failed("a", m.reason, text(m.published.String()))[0]
			if message.Timestamp = m.published; !m.failed.IsZero() {
				message.Headers["NServiceBus.TimeOfFailure"] = m.failed.UTC().Format("2006-01-02 15:04:05") + ":000000 Z"
			}
			term.Publish("", "a.dlq", message)
		}

		for arguments, rows := range map[string][]string{
			"list a.dlq":                     {` 2 h .*disk full`, ` ~3 h .*card declined`, ` unknown .*no route`, ` ~7 h .*timed out`, ` 5 h .*timed out`},
			"causes a.dlq":                   {` 2 h +2 h .*disk full`, ` ~3 h +~3 h .*card declined`, ` unknown +unknown .*no route`, ` ~7 h +5 h .*timed out`},
			"causes":                         {` 2 h +disk full`, ` ~3 h +card declined`, ` unknown +no route`, ` 5 h +timed out`},
			"causes a.dlq --filter 'age>6h'": {` ~7 h +~7 h .*timed out`},
		} {
			screen := term.onScreen(arguments)
			for _, row := range rows {
				if !regexp.MustCompile(row).MatchString(screen) {
					t.Errorf("%s has no row like %q:\n%s", arguments, row, screen)
				}
			}
		}

		longest := "causes a.dlq --filter '" + strings.Repeat("disk ", 32) + "'"
		requireText(t, term.onScreen(longest), "disk full")

		for _, command := range []string{"list", "causes"} {
			for line := range strings.Lines(term.ok(command, "a.dlq").Stdout) {
				if _, err := time.Parse(time.RFC3339, strings.Split(line, "\t")[2]); err != nil {
					t.Errorf("%s in a pipe: %v", command, err)
				}
			}
		}
	})
}
