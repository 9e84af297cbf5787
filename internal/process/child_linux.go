package process

import "syscall"

// childAttributes ties the child's life to the parent's. Its own process group
// keeps the terminal's Ctrl-C from it, so the parent picks the order of stopping.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
