package drill

import "syscall"

// diesWithParent also keeps the terminal's Ctrl-C from a pod, which the drill ends in its own order.
func diesWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
