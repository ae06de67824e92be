//go:build !linux && !darwin && !windows

package host

func availableMemory() int64 { return 0 }
