package kernel

import (
	"slices"
	"unsafe"
)

// Block is how many pixels of a sparse array are skipped or visited together.
const Block = 8

// markLit is 0 just where x is 0 and the gradient cannot move it past the threshold. Up and down are 1
// where the bounds let x leave 0 that way, and otherwise 0.
//
//kernel:vector
func markLit[T Float](marks, x, gradient, threshold []T, up, down T) {
	for i := range marks {
		marks[i] = abs(x[i]) + max(0, max(-up*gradient[i], down*gradient[i])-threshold[i])
	}
}

// AppendLit appends the start, counted from first, of each whole block of a row that is not all +0.
func AppendLit[T Float](starts []int32, row []T, first int) []int32 {
	count, blocks := len(starts), len(row)/Block
	starts = slices.Grow(starts, blocks)[:count+blocks]
	block := unsafe.Pointer(unsafe.SliceData(row))
	for i := range blocks {
		words := (*[Block / 2]uint64)(unsafe.Add(block, i*Block*Bytes[T]()))
		bits := words[0] | words[1] | words[2] | words[3]
		if !single[T]() {
			words = (*[Block / 2]uint64)(unsafe.Add(unsafe.Pointer(words), Block*4))
			bits |= words[0] | words[1] | words[2] | words[3]
		}
		starts[count] = int32(first + i*Block)
		if bits != 0 { // compiled without a branch, which could not be predicted
			count++
		}
	}
	return starts[:count]
}
