//go:build !linux

package raster

import "os"

// reserve sets a file's length.
func reserve(file *os.File, size int64) error { return file.Truncate(size) }
