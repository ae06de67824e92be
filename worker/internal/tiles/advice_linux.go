package tiles

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The system may ignore either advice, so errors are ignored too.

func readAhead(file *os.File, offset, length int64) {
	_ = unix.Fadvise(int(file.Fd()), offset, length, unix.FADV_WILLNEED)
}

// useHugePages spares most page faults and misses of the address cache.
func useHugePages(memory []byte) {
	skip := int(-uintptr(unsafe.Pointer(&memory[0])) % uintptr(os.Getpagesize()))
	_ = unix.Madvise(memory[skip:], unix.MADV_HUGEPAGE)
}
