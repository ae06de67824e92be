package kernel

import "unsafe"

// Aligned returns n zeros that start on a cache line, so that no whole vector straddles two.
func Aligned[T Float](n int) []T {
	const line, hugePage = 64, 2 << 20
	size := Bytes[T]()
	samples := make([]T, n+line/size)
	if n*size >= hugePage {
		useHugePages(unsafe.Slice((*byte)(unsafe.Pointer(&samples[0])), n*size))
	}
	skip := int(-uintptr(unsafe.Pointer(&samples[0]))%line) / size
	return samples[skip : skip+n : skip+n]
}

// Bytes returns the size of a sample.
func Bytes[T Float]() int { return int(unsafe.Sizeof(T(0))) }
