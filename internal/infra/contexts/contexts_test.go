package contexts_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/contexts"
)

func load(t *testing.T, text string) (contexts.File, error) {
	path := filepath.Join(t.TempDir(), "contexts.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return contexts.Load(path)
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	const clean = "contexts:\n  prod:\n    url: amqp://u@mq\n    read_only: true\n"
	wide := "\xff\xfe" + strings.Join(strings.Split(clean, ""), "\x00") + "\x00"
	for _, text := range []string{clean, "\uFEFF" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), wide, clean + "\x1a"} {
		if file, err := load(t, text); err != nil || !file.Contexts["prod"].ReadOnly || file.Contexts["prod"].URL != "amqp://u@mq" {
			t.Errorf("%q gave %+v, %v", text, file, err)
		}
	}
}

func TestAMistakeIsPointedAtAndNotQuoted(t *testing.T) {
	for text, says := range map[string]string{
		"contexts:\n  prod:\n    url: amqp://u:hunter2@mq\n    readonly: true\n": "line 4",
		"contexts:\n  prod: hunter2\n":                                           "line 2",
		"contexts:\n  prod:\n    production: true\n":                             "has no url",
		"contexts:\n  amqp://u:hunter2@mq:\n    url: x\n":                        "a context's name",
		strings.Repeat("#", 2<<20):                                               "larger than 1 MiB",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q and no password", err, says)
		}
	}
}

func TestChangesMadeAtOnceAreAllKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "contexts.yaml")
	var group sync.WaitGroup
	for n := range 10 {
		group.Go(func() {
			if err := contexts.Change(path, func(f *contexts.File) error { return f.Add(fmt.Sprint(n), contexts.Context{URL: "amqp://mq"}) }); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if file, err := contexts.Load(path); err != nil || len(file.Contexts) != 10 {
		t.Errorf("kept %v: %v", file.Names(), err)
	}
}
