// Package startup puts off the first garbage collection until a command runs. The libraries' own set-up allocates just
// enough to cause one, which would be a sixth of the time that --help takes. It imports little, so it is set up before them.
package startup

import (
	"os"
	"runtime/debug"
)

// usual is Go's own setting, where GOGC names no other.
const usual = 100

func init() { setUnlessChosen(4 * usual) }

// Done lets the collector run as usual.
func Done() { setUnlessChosen(usual) }

func setUnlessChosen(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}
