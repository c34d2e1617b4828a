package tui

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestNoKeyMeansTwoThingsOnOneScreen(t *testing.T) {
	t.Parallel()
	taken := map[string]scope{}
	for _, group := range keyTable {
		for _, b := range group.bindings {
			for _, key := range b.keys {
				if taken[key]&b.on != 0 || b.acts && (key == "d" || key == "ctrl+d") {
					t.Errorf("%s cannot also mean %q", key, b.meaning)
				}
				taken[key] |= b.on
			}
		}
	}
}

func TestManualListsExactlyTheKeys(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../docs/console.md")
	testenv.Must(t, err)
	for _, group := range keyTable {
		want := fmt.Sprintf("### %s\n\n| Key | Does | On |\n|---|---|---|\n", group.title)
		for _, b := range group.bindings {
			want += fmt.Sprintf("| `%s` | %s | %s |\n", strings.Join(b.keys, "` `"), b.meaning, screenNames(b.on))
		}
		if !strings.Contains(string(manual), want+"\n") {
			t.Errorf("docs/console.md should hold:\n%s", want)
		}
	}
}

func screenNames(on scope) string {
	if on|onHelp == everywhere {
		return "all"
	}
	var names []string
	for i, name := range []string{"Queues", "Causes", "Messages", "Message", "Actions", "Audit", "All causes", "Facets", "Switch", "Report"} {
		if on&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}
