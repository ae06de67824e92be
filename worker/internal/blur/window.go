package blur

import (
	"slices"

	"github.com/proxtile/proxtile/partition"
)

// A window puts one axis of a call in the form that every path computes:
//
//	result[j] = Σ weight[k] · image[source[j+k]]
//
// The weights are the PSF for the adjoint, and the PSF reversed for the blur. The output is the
// results from home on. The adjoint of a reflection also has results outside the image, which are
// folded back onto the pixels that they mirror.
type window struct {
	source     []int // -1 stands for a zero
	begin, end int   // the part of source that is not zeros
	start      int   // where source[0] lies, before the boundary is applied
	results    int
	home       int
	folds      []fold
}

// A fold adds a result to a pixel of the output, which is counted from the start of the box.
type fold struct{ result, pixel int }

func modulo(i, n int) int { return (i%n + n) % n }

// inside returns the pixel that a position on an axis of length n stands for, or -1 for a zero.
func inside(boundary string, i, n int) int {
	switch {
	case i >= 0 && i < n:
		return i
	case boundary == periodic:
		return modulo(i, n)
	case boundary == reflect:
		i = modulo(i, 2*n)
		return min(i, 2*n-1-i)
	}
	return -1
}

// set makes the window for a box on the fine grid, in the memory that it has.
func (w *window) set(d *design, dir direction, axis int, out partition.Box) {
	n, first, last := d.Shape[axis], out.Min[axis], out.Max[axis]
	before, after := (d.PSFShape[axis]-1)/2, d.PSFShape[axis]/2
	boundary := d.Boundary
	w.folds = w.folds[:0]
	// A reflection with a symmetric PSF is its own adjoint, which spares the folds.
	if dir == adjoint && boundary == reflect && !d.symmetric[axis] {
		boundary = zero
		for _, margin := range [2][2]int{{-before, 0}, {n, n + after}} {
			for at := margin[0]; at < margin[1]; at++ {
				if pixel := inside(reflect, at, n); pixel >= out.Min[axis] && pixel < out.Max[axis] {
					w.folds = append(w.folds, fold{at, pixel - out.Min[axis]})
					first, last = min(first, at), max(last, at+1)
				}
			}
		}
		for i := range w.folds {
			w.folds[i].result -= first
		}
	}
	if dir == adjoint {
		before, after = after, before
	}
	w.start, w.results, w.home = first-before, last-first, out.Min[axis]-first
	sources := slices.Grow(w.source[:0], last+after-w.start)[:last+after-w.start]
	for i := range sources {
		if sources[i] = first - before + i; uint(sources[i]) >= uint(n) {
			sources[i] = inside(boundary, sources[i], n)
		}
	}
	w.source = sources
	w.begin, w.end = 0, len(w.source)
	if boundary == zero {
		input := d.input(dir)
		w.begin, w.end = max(input.Min[axis]-w.start, 0), min(w.end, input.Max[axis]-w.start)
		for i := range w.source {
			if i < w.begin || i >= w.end {
				w.source[i] = -1
			}
		}
	}
}

// shared is how many zeros both ends of the window have. On a circle they can be the same ones.
func (w *window) shared() int { return min(w.begin, len(w.source)-w.end) }

// period is the length of the shortest circular convolution that gives the window's results.
func (w *window) period() int { return max(len(w.source)-w.shared(), w.results) }

// ForwardWanted returns the box outside which Forward must not be asked.
func (op *Operator[T]) ForwardWanted() partition.Box { return op.wanted(forward) }

// AdjointWanted is the same for Adjoint.
func (op *Operator[T]) AdjointWanted() partition.Box { return op.wanted(adjoint) }

// ForwardNeeds returns disjoint boxes that hold all the pixels which Forward reads.
func (op *Operator[T]) ForwardNeeds(out partition.Box) []partition.Box { return op.needs(forward, out) }

// AdjointNeeds returns disjoint boxes that hold all the pixels which Adjoint reads.
func (op *Operator[T]) AdjointNeeds(out partition.Box) []partition.Box { return op.needs(adjoint, out) }

func (d *design) needs(dir direction, out partition.Box) []partition.Box {
	if out.Len() == 0 {
		return nil
	}
	boxes := []partition.Box{{}}
	var w window
	for axis := range 3 {
		w.set(d, dir, axis, d.fine(dir, out))
		pixels := w.source[w.begin:w.end]
		if dir == adjoint {
			for i := range pixels {
				pixels[i] /= d.bin(axis)
			}
		}
		slices.Sort(pixels)
		var grown []partition.Box
		for pixels = slices.Compact(pixels); len(pixels) > 0; {
			run := 1
			for run < len(pixels) && pixels[run] == pixels[0]+run {
				run++
			}
			for _, box := range boxes {
				box.Min[axis], box.Max[axis] = pixels[0], pixels[0]+run
				grown = append(grown, box)
			}
			pixels = pixels[run:]
		}
		boxes = grown
	}
	return boxes
}
