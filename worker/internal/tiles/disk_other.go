//go:build !linux

package tiles

import "os"

func readAhead(*os.File, int64, int64) {}
