package partition

// A Box is the pixels from Min up to, but not including, Max. The axes are Z, Y, X.
type Box struct{ Min, Max [3]int }

// Size returns the box's extent on each axis.
func (b Box) Size() [3]int {
	return [3]int{b.Max[0] - b.Min[0], b.Max[1] - b.Min[1], b.Max[2] - b.Min[2]}
}

// Len returns the number of pixels in the box.
func (b Box) Len() int {
	size := b.Size()
	return max(size[0], 0) * max(size[1], 0) * max(size[2], 0)
}

// Intersect returns the pixels that both boxes hold. Its Len is 0 when there are none.
func (b Box) Intersect(other Box) Box {
	for axis := range 3 {
		b.Min[axis] = max(b.Min[axis], other.Min[axis])
		b.Max[axis] = max(b.Min[axis], min(b.Max[axis], other.Max[axis]))
	}
	return b
}

// Grow returns the box with a halo of the given depth on both sides of each axis.
func (b Box) Grow(depth [3]int) Box {
	for axis := range 3 {
		b.Min[axis] -= depth[axis]
		b.Max[axis] += depth[axis]
	}
	return b
}

// Index returns where the pixel z, y, x lies in an array that holds the box row by row.
func (b Box) Index(z, y, x int) int {
	return ((z-b.Min[0])*(b.Max[1]-b.Min[1])+y-b.Min[1])*(b.Max[2]-b.Min[2]) + x - b.Min[2]
}
