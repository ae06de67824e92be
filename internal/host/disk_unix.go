//go:build unix

package host

import "golang.org/x/sys/unix"

// FreeDisk returns the bytes that this process may still write to a folder's disk.
func FreeDisk(folder string) (int64, error) {
	var stat unix.Statfs_t
	err := unix.Statfs(folder, &stat)
	return int64(stat.Bavail) * int64(stat.Bsize), err //nolint:unconvert // the types differ between systems
}
