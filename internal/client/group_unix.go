//go:build unix

package client

import "syscall"

// ownGroup keeps the terminal's Ctrl-C from a worker, whose run decides when it ends. And should the
// run be killed while the worker is stopped, the system hangs up on the orphaned group.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
