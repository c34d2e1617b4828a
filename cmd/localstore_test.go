package cmd_test

import (
	"bytes"
	"crypto/rand"
	"database/sql"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

// storeAt has three dead letters, and keeps its records in the file that it returns.
func storeAt(t *testing.T) (terminal, string) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 3)...)
	path := filepath.Join(t.TempDir(), "my state", "store.db")
	return term.with("DATABASE_URL=sqlite://" + path), path
}

func execSQLite(t *testing.T, path, statement string) {
	t.Helper()
	db, err := sql.Open("sqlite", path)
	testenv.Must(t, err)
	_, err = db.Exec(statement)
	testenv.Must(t, err)
	testenv.Must(t, db.Close())
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	testenv.Must(t, err)
	return content
}

// wrapped runs dlqctl by way of another program.
func (term terminal) wrapped(wrapper []string, args ...string) (stderr string) {
	term.t.Helper()
	command := testenv.Command(term.t, term.environ(), args...)
	command.Args = append(wrapper, command.Args...)
	var err error
	command.Path, err = exec.LookPath(wrapper[0])
	testenv.Must(term.t, err)
	output, _ := command.CombinedOutput() // the exit code says it all
	if command.ProcessState.ExitCode() != 1 {
		term.t.Fatalf("dlqctl %q did not exit 1:\n%s", args, output)
	}
	return string(output)
}

func TestEveryVerbWorksWithNoDatabase(t *testing.T) {
	term := newLocalTerminal(t)
	home := t.TempDir()
	term = term.with("XDG_STATE_HOME=", "HOME="+home)
	term.family("a", nil)
	term.kill("a", numbered(0, 5)...)
	ids, file := idsOf(term.list("a.dlq")), filepath.Join(home, "a.jsonl")

	var printed strings.Builder
	for _, args := range [][]string{
		{"queues"}, {"causes", "a.dlq"}, {"show", ids[0], "--reveal"}, {"annotate", "a.dlq", "--all", "--note", "seen"}, {"export", "a.dlq", ids[0], "--output", file},
		{"edit", ids[0], "--yes"}, {"park", "a.dlq", ids[1], "--yes"}, {"discard", "a.dlq", ids[2], "--yes"}, {"collect", "a.dlq", "--yes"},
		{"restore", "a.dlq", "--all", "--yes"}, {"import", "a.dlq", file, "--yes"}, {"redrive", "a.dlq", "--all", "--yes"}, {"resume", "--yes"},
		{"actions"}, {"prune", "--older-than", "0s", "--yes"}, {"audit", "list"}, {"audit", "verify"},
	} {
		result := term.with(editorThat("s/0/9/")).ok(args...)
		printed.WriteString(result.Stdout + result.Stderr)
	}
	printed.WriteString(term.run("doctor").Stdout)
	requireText(t, printed.String(), "intact: ", "is whole, and can be written")
	requireNoText(t, printed.String(), "PostgreSQL", "migrate", "loan tables")
	requireEqual(t, "arrived", term.Ready("a"), 5)

	testenv.Must(t, filepath.Walk(filepath.Join(home, ".local/state/dlqctl"), func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("others may read %s", path)
		}
		return err
	}))
}

func TestDatabaseThatDoesNotAnswerIsNoReasonToUseTheLocalStore(t *testing.T) {
	term, path := storeAt(t)
	state := filepath.Dir(path)
	term.with("XDG_STATE_HOME="+state, "DATABASE_URL=postgres://nobody@"+testenv.FreeAddress(t)+"/none").exits(1, saying("cannot reach PostgreSQL"), "list", "a.dlq")
	_, err := os.Stat(state)
	requireEqual(t, "no local store was made", os.IsNotExist(err), true)
	for _, url := range []string{"sqlite://relative.db", "sqlite:///:memory:", "sqlite:"} {
		term.with("DATABASE_URL="+url).exits(2, saying("sqlite:///path"), "list", "a.dlq")
	}
	for _, command := range []string{"serve", "migrate"} {
		term.exits(2, saying("needs PostgreSQL"), command)
	}
}

func TestFileThatIsNotUnderstoodIsLeftAsItIs(t *testing.T) {
	for reason, spoil := range map[string]func(t *testing.T, path string){
		"from a newer dlqctl": func(t *testing.T, path string) { execSQLite(t, path, "PRAGMA user_version = 99") },
		"another program's":   func(t *testing.T, path string) { execSQLite(t, path, "PRAGMA application_id = 7") },
		"file is not a database": func(t *testing.T, path string) {
			testenv.Must(t, os.WriteFile(path, append([]byte(rand.Text()), readFile(t, path)...), 0o600))
		},
		"is damaged": func(t *testing.T, path string) { testenv.Must(t, os.Truncate(path, 30_000)) },
		"is not as it was written": func(t *testing.T, path string) {
			testenv.Must(t, os.WriteFile(path, bytes.ReplaceAll(readFile(t, path), []byte(`{"n":1}`), []byte(`{"n":7}`)), 0o600))
		},
	} {
		t.Run(reason, func(t *testing.T) {
			term, path := storeAt(t)
			term.list("a.dlq")
			spoil(t, path)
			before := readFile(t, path)
			term.exits(1, saying(path, reason), "collect", "a.dlq", "--yes")
			if reason != "is not as it was written" { // there the action is recorded
				requireEqual(t, "unchanged", bytes.Equal(readFile(t, path), before), true)
			}
			term.requireHolds("a.dlq", numbered(0, 3))
		})
	}
}

func TestReadOnlyFolderIsNamedAndNothingMoves(t *testing.T) {
	term, path := storeAt(t)
	wrapper := []string{"env"}
	if os.Getuid() == 0 { // who may write anywhere, unless that is taken away
		wrapper = []string{"setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"}
	}
	folder := filepath.Dir(path)
	for range 2 { // with no store in it, and then with one
		testenv.Must(t, os.MkdirAll(folder, 0o700))
		testenv.Must(t, os.Chmod(folder, 0o500))
		requireText(t, term.wrapped(wrapper, "collect", "a.dlq", "--yes"), path, "DATABASE_URL=sqlite:///")
		testenv.Must(t, os.Chmod(folder, 0o700))
		requireEqual(t, "listed", len(term.list("a.dlq")), 3)
	}
}

// A limit on the size of files fails a write as a full disk does, and needs no mount.
func TestCollectThatFillsTheDiskLosesNothing(t *testing.T) {
	term, path := storeAt(t)
	var large []broker.Message
	for range 60 {
		large = append(large, text(strings.Repeat(rand.Text(), 2000)))
	}
	term.Publish("", "a.dlq", large...)

	requireText(t, term.wrapped([]string{"prlimit", "--fsize=2500000"}, "collect", "a.dlq", "--yes"), path, "disk is full")
	held := record[triage.Queue](t, term.ok("queues", "--json")).InCustody
	requireEqual(t, "some were collected first", held > 0 && held < 63, true)
	term.AwaitReady("a.dlq", 63-held)
	term.resumeAll()
	term.act(63, "restore", "a.dlq", "--all")
	term.requireHolds("a.dlq", append(numbered(0, 3), large...))
}

func TestRedriveThatLosesItsStoreLosesNoMessage(t *testing.T) {
	term, path := storeAt(t)
	term.kill("a", numbered(3, 400)...)
	slow := term.start("redrive", "a.dlq", "--all", "--rate", "20")
	testenv.Eventually(t, "the first send", func() bool { return term.Ready("a") > 0 })
	testenv.Must(t, os.RemoveAll(filepath.Dir(path)))
	requireText(t, slow.wait().Stderr, "was removed")
	found := append(term.drain("a"), term.drain("a.dlq")...)
	requireAccounted(t, numbered(0, 400), found, []triage.Action{{InDoubt: 2}})
}

func TestTamperingWithTheLocalAuditShows(t *testing.T) {
	term, path := storeAt(t)
	term.act(3, "discard", "a.dlq", "--all")
	execSQLite(t, path, "DROP TRIGGER audits_unchanged; UPDATE audits SET actor = 'someone else' WHERE id = 1")
	requireText(t, term.exits(3, nil, "audit", "verify").Stdout, "entry 1 was changed")
	execSQLite(t, path, "DROP TRIGGER audits_keep; DELETE FROM audits WHERE id = 2")
	requireText(t, term.exits(3, nil, "audit", "verify").Stdout, "1 cut off its end")
}
