package safetext_test

import (
	"os/exec"
	"testing"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

func TestAShellReadsAWordAsItWas(t *testing.T) {
	for _, name := range []string{"orders.dlq", "", "a b", "it's", "$(echo x)", "a;echo b", "*", "~", "a`echo b`c", `a\b"c`, "注文"} {
		printed, err := exec.Command("sh", "-c", "printf '%s|' "+safetext.ShellWord(name)).Output()
		if err != nil || string(printed) != name+"|" {
			t.Errorf("%q came out as %q: %v", name, printed, err)
		}
	}
}
