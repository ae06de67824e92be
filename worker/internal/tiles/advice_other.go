//go:build !linux

package tiles

import "os"

// Other systems get no advice.

func readAhead(*os.File, int64, int64) {}

func useHugePages([]byte) {}
