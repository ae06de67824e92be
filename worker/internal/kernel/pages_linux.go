package kernel

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// useHugePages spares most page faults and misses of the address cache. The system may decline.
func useHugePages(memory []byte) {
	skip := int(-uintptr(unsafe.Pointer(&memory[0])) % uintptr(os.Getpagesize()))
	_ = unix.Madvise(memory[skip:], unix.MADV_HUGEPAGE)
}
