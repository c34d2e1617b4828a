// Package version says which build is running. It imports nothing of the project.
package version

import "runtime/debug"

// stamped is set by the Makefile's linker flags.
var stamped string

// String returns the stamped version, or else the module version that the Go tool recorded.
func String() string {
	if stamped != "" {
		return stamped
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}
