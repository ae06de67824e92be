//go:build !linux

package tiles

import "os"

// Elsewhere the system's own reading ahead has to do.
func readAhead(*os.File, int64, int64) {}
