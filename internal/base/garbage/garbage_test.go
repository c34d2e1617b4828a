package garbage_test

import (
	"runtime/debug"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/base/garbage"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// Go sets packages up in an order that a new import can change, so this asks the built binary.
func TestHelpCollectsNoGarbageUnlessGOGCAsksForIt(t *testing.T) {
	for gogc, want := range map[string]bool{"": false, "10": true} {
		result := testenv.Run(t, []string{"GODEBUG=gctrace=1", "GOGC=" + gogc}, "--help")
		if got := strings.Contains(result.Stderr, "gc 1 @"); got != want || result.Code != 0 {
			t.Errorf("GOGC=%s: collected is %v, want %v; exit code %d:\n%s", gogc, got, want, result.Code, result.Stderr)
		}
	}
}

func TestCollectAsUsualRestoresGosSettingAndKeepsTheUsers(t *testing.T) {
	const chosen = 250
	for gogc, want := range map[string]int{"": 100, "250": chosen} {
		t.Setenv("GOGC", gogc)
		before := debug.SetGCPercent(chosen)
		garbage.CollectAsUsual()
		if got := debug.SetGCPercent(before); got != want {
			t.Errorf("GOGC=%s: the setting is %d, want %d", gogc, got, want)
		}
	}
}
