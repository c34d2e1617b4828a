package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func file(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), ".env")
	testenv.Must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func expectRefusal(t *testing.T, err error, says string) {
	t.Helper()
	if exit.Code(err) != exit.Usage || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v, want wrong usage that says %q and repeats no value", err, says)
	}
}

func TestDotenvValuesArriveAsWritten(t *testing.T) {
	const content = `# a comment
export A = pa$WORD#1$$  # why
	B='a ${A} \n "#" '
C="say \"hi\" \\ \${A} $A C:\new" # why
D=
E= # nothing
F=#first
PORT=3000 #why
G="two
lines"
H=${PORT}/${GIVEN}/${UNSET:-fallback}
I=old
I=Zoë=1
`
	want := config.Env{
		"A": "pa$WORD#1$$", "B": `a ${A} \n "#" `, "C": `say "hi" \ ${A} $A C:\new`, "D": "", "E": "", "F": "#first",
		"PORT": "3000", "G": "two\nlines", "H": "3000/g/fallback", "I": "Zoë=1", "GIVEN": "g",
	}
	notepad, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(content, "\n", "\r\n"))
	testenv.Must(t, err)
	for _, saved := range []string{content, "\uFEFF" + content, notepad, "# caf\xe9\n" + content} {
		got, err := config.Load([]string{"GIVEN=g"}, file(t, saved))
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%v\n%s", err, diff)
		}
	}
}

func TestADoubtfulDotenvLineIsNamedAndNotRepeated(t *testing.T) {
	for line, says := range map[string]string{
		"hunter2": "not NAME=value", "A: hunter2": "not NAME=value", `A="hunter2`: "not closed", `A="hunter2"x`: "closing quote",
		`A='hunter2'#1`: "closing quote", "A=“hunter2”": "curly", "A=hunter2\xe9": "UTF-8", "A=x${hunter2}": "single quotes",
		"DB_PASSWORD=hunter2 #1": "may start a comment", "A=" + strings.Repeat("${OK}", 2000): "past 1 MiB",
	} {
		_, err := config.Load(nil, file(t, "OK="+strings.Repeat("x", 1000)+"\n\n"+line+"\n"))
		expectRefusal(t, err, ".env, line 3: ")
		expectRefusal(t, err, says)
	}
	_, err := config.Load(nil, file(t, strings.Repeat("A=1\n", 1<<19)))
	expectRefusal(t, err, "larger than 1 MiB")
}

func TestAMissingDotenvOrAFolderOfThatNameIsNoError(t *testing.T) {
	for _, path := range []string{t.TempDir(), filepath.Join(t.TempDir(), ".env")} {
		if got, err := config.Load([]string{"A=1"}, path); err != nil || got["A"] != "1" {
			t.Errorf("got %v, %v", got, err)
		}
	}
}

func TestTheHigherSourceWinsInEitherForm(t *testing.T) {
	secret := file(t, "\uFEFFfrom a file\r\n")
	for _, c := range []struct{ dotenv, given, flag, want string }{
		{"A_FILE=" + secret, "B=1", "", "from a file"},
		{"A=dotenv", "A=given", "", "given"},
		{"A=dotenv", "A=", "", ""},
		{"A=dotenv", "A_FILE=" + secret, "", "from a file"},
		{"A_FILE=" + secret, "A=given", "", "given"},
		{"", "A_FILE=" + secret, "flag", "flag"},
	} {
		env, err := config.Load([]string{c.given}, file(t, c.dotenv))
		testenv.Must(t, err)
		if c.flag != "" {
			env.Set("A", c.flag)
		}
		if got, err := env.Get("A"); got != c.want || err != nil {
			t.Errorf("%+v gives %q, %v", c, got, err)
		}
	}
}

type settings struct {
	Port  int           `env:"PORT" envDefault:"3000"`
	Wait  time.Duration `env:"WAIT"`
	Token string        `env:"TOKEN,required"`
	Scan  struct {
		Port bool `env:"ON"`
	} `envPrefix:"SCAN_"`
}

func TestParseNamesTheVariableAndNotTheField(t *testing.T) {
	if got, err := config.Parse[settings](config.Env{"TOKEN": "t", "PORT": "", "SCAN_ON": "true"}); err != nil || got.Port != 3000 || !got.Scan.Port {
		t.Errorf("got %+v, %v", got, err)
	}
	for says, env := range map[string]config.Env{
		"PORT must be a whole number":     {"TOKEN": "t", "PORT": "hunter2"},
		"WAIT must be a length of time":   {"TOKEN": "t", "WAIT": "hunter2"},
		"SCAN_ON must be true or false":   {"TOKEN": "t", "SCAN_ON": "hunter2"},
		"TOKEN is not set":                {"TOKEN": ""},
		"both TOKEN and TOKEN_FILE":       {"TOKEN": "hunter2", "TOKEN_FILE": "x"},
		"TOKEN_FILE names: no such file":  {"TOKEN_FILE": filepath.Join(t.TempDir(), "hunter2")},
		"TOKEN_FILE names is empty":       {"TOKEN_FILE": file(t, "\n")},
		"TOKEN_FILE names: it is not UTF": {"TOKEN_FILE": file(t, "hunter2\xe9")},
	} {
		_, err := config.Parse[settings](env)
		expectRefusal(t, err, says)
	}
}
