//go:build !linux

package drill

import "syscall"

// Only Linux can tie a process's life to its parent's.
func diesWithParent() *syscall.SysProcAttr { return nil }
