package tiles

import (
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// The arrays of a brick beyond those of every sweep. Q and P are followed by their other components.
const (
	brickStep = normArrays + iota
	brickQ
	brickP      = brickQ + 3
	brickArrays = brickP + 3
)

const (
	// A brick is a whole number of courses, of so many rows each.
	courseRows = 16
	// groupPixels is about how many pixels a kernel takes at once. Fewer would be mostly the cost of the call.
	groupPixels = 1200
	// batchGroups of rows are loaded at a time.
	batchGroups = 4
	// brickPad zeros lie before and after each plane.
	brickPad = 16
)

// A brickRing holds a few arrays for the part of a brick's window that a sweep is at: a ring of planes
// in a stack, and otherwise a ring of rows. Each row ends in zeros, where the steps are 0 and nothing
// moves, so a kernel takes several rows in one call. Rows count from the window's first.
type brickRing[T kernel.Float] struct {
	window               partition.Box
	width, height, pitch int
	groupRows, batchRows int
	planes, slots        int // a plane has slots for so many rows
	planeStride          int
	samples              []T
	offsets              []int // in a plane, of each row from the one before the first to the one after the last
}

// courseWidth cuts a tile along X. A stack has narrower courses, so that it has enough for many threads.
func courseWidth(tileWidth int, flat bool) int {
	widest := 320
	if flat {
		widest = 640
	}
	return (evenPart(tileWidth, widest) + 15) &^ 15
}

// largestBrick returns the bricks of a tile for one thread. One as wide as the tile reads memory without gaps.
func largestBrick(tile [3]int, flat bool) [3]int {
	planes, down, across := tile[0], 3, 2
	if flat {
		planes, down, across = 1, 16, 1
	}
	return [3]int{planes, min(down, (tile[1]+courseRows-1)/courseRows) * courseRows, min(across*courseWidth(tile[2], flat), (tile[2]+15)&^15)}
}

// brickSamples returns about the most memory that a thread's bricks take.
func brickSamples(tile [3]int, flat bool, steps int) int {
	var r brickRing[float32]
	return r.measure(partition.Box{Max: largestBrick(tile, flat)}.Grow([3]int{steps + 1, steps + 1, steps + 1}), flat, steps)
}

// measure sets the sizes, and returns the samples that they take. One more plane stays zeros.
func (r *brickRing[T]) measure(window partition.Box, flat bool, steps int) int {
	size := window.Size()
	r.window, r.width, r.height, r.pitch = window, size[2], size[1], (size[2]+16)&^15
	r.groupRows = max(groupPixels/r.pitch, 1)
	r.batchRows, r.planes, r.slots = batchGroups*r.groupRows, min(size[0], steps+2), r.height+2
	if flat {
		// The rows in use trail a batch by the steps and a few more, and no batch straddles the ring's end.
		r.planes, r.slots = 1, min(r.slots, (2+(steps+3)/r.batchRows)*r.batchRows)
	}
	r.planeStride = (r.slots*r.pitch + 2*brickPad) | 16 // an odd number of cache lines
	return (brickArrays*r.planes + 1) * r.planeStride
}

// reset sets the ring on a window, in a buffer that it may replace.
func (r *brickRing[T]) reset(window partition.Box, flat bool, steps int, buffer *[]T) {
	length := r.measure(window, flat, steps)
	if len(*buffer) < length {
		*buffer = kernel.Aligned[T](length)
	}
	r.samples, r.offsets = (*buffer)[:length], r.offsets[:0]
	for row := -1; row <= r.height; row++ {
		slot := row + 1
		if r.wraps() {
			slot = (row + r.slots) % r.slots
		}
		r.offsets = append(r.offsets, brickPad+slot*r.pitch)
	}
	clear(r.samples[length-r.planeStride:])
	for index := range brickArrays * r.planes {
		plane := r.samples[index*r.planeStride:][:r.planeStride]
		for end := brickPad; end <= brickPad+r.slots*r.pitch; end += r.pitch {
			*(*[16]T)(plane[end-16:]) = [16]T{}
		}
		clear(plane[brickPad+r.slots*r.pitch:])
		clear(r.stretch(plane, -1, 0))
		clear(r.stretch(plane, r.height, r.height+1))
	}
}

func (r *brickRing[T]) wraps() bool { return r.slots < r.height+2 }

func (r *brickRing[T]) holds(z int) bool { return z >= r.window.Min[0] && z < r.window.Max[0] }

// planeOf returns a plane of an array. Outside the window it is zeros.
func (r *brickRing[T]) planeOf(z, array int) []T {
	if !r.holds(z) {
		return r.samples[brickArrays*r.planes*r.planeStride:]
	}
	return r.samples[(array*r.planes+(z-r.window.Min[0])%r.planes)*r.planeStride:]
}

func (r *brickRing[T]) at(row int) int { return r.offsets[row+1] }

// stretch returns rows of a plane that follow each other in memory.
func (r *brickRing[T]) stretch(plane []T, from, to int) []T {
	return plane[r.at(from):][:(to-from)*r.pitch]
}

// stretchEnd returns how far, short of to, the rows from one on follow each other in memory, and so do
// those above and below them.
func (r *brickRing[T]) stretchEnd(from, to int) int {
	if !r.wraps() || to == from+1 {
		return to
	}
	slot := from % r.slots
	if slot == 0 {
		return from + 1
	}
	return min(to, from+max(r.slots-1-slot, 1))
}
