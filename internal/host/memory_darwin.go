package host

import "golang.org/x/sys/unix"

func availableMemory() int64 {
	size, _ := unix.SysctlUint64("hw.memsize") // 0 stands for unknown
	return int64(size) / 4 * 3                 // the system keeps a good part for itself
}
