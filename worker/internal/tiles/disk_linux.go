package tiles

import (
	"os"

	"golang.org/x/sys/unix"
)

// readAhead is advice, which the system may ignore.
func readAhead(file *os.File, offset, length int64) {
	_ = unix.Fadvise(int(file.Fd()), offset, length, unix.FADV_WILLNEED)
}
