//go:build !linux

package process

import "syscall"

// childAttributes leaves the child in the parent's process group: nothing here
// ends it with its parent, so Ctrl-C has to reach it directly.
func childAttributes() *syscall.SysProcAttr { return nil }
