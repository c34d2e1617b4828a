// Package garbage sets how often Go collects garbage, unless the user has set GOGC.
// It imports little, so it is set up before the libraries that allocate much.
package garbage

import (
	"os"
	"runtime/debug"
)

// These are values of GOGC, and usual is Go's own.
const usual, seldom = 100, 400

// The libraries' set-up allocates just enough to cause a collection, which would be a sixth of the time that --help takes.
func init() { setUnlessChosen(seldom) }

// CollectAsUsual ends the setting for start-up. Call it when a command begins.
func CollectAsUsual() { setUnlessChosen(usual) }

// CollectForBatches lets batches of small messages, which are nearly all garbage, be collected less often, and keeps large
// ones within bounds. The limit leaves room for the local store's cache, which is outside Go's heap.
func CollectForBatches() {
	if os.Getenv("GOMEMLIMIT") == "" && setUnlessChosen(seldom) {
		debug.SetMemoryLimit(72 << 20)
	}
}

func setUnlessChosen(percent int) (set bool) {
	if os.Getenv("GOGC") != "" {
		return false
	}
	debug.SetGCPercent(percent)
	return true
}
