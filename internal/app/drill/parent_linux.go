package drill

import "syscall"

// killWithParent also keeps the terminal's Ctrl-C from a pod, which the drill ends in its own order.
func killWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
