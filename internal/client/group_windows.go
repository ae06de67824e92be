package client

import "syscall"

// ownGroup keeps the terminal's Ctrl-C from a worker, whose run decides when it ends.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}
