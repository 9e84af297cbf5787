package process

import "syscall"

// childAttributes ties the child's life to the parent's. Its own process group
// keeps the terminal's Ctrl-C from it, so the parent picks the order of stopping.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}

// holdForks delays every fork in this process until release is called. A child
// forked while a port is probed would keep the port busy until its exec.
func holdForks() (release func()) {
	syscall.ForkLock.RLock()
	return syscall.ForkLock.RUnlock
}
