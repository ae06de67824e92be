package tiles

import "github.com/proxtile/proxtile/worker/internal/kernel"

// A wishList holds the patches that a thread will need soon. Kernels prefetch those without gaps as they go,
// and the others are asked for a few rows at a time between kernels, so that memory works while they compute.
type wishList[T kernel.Float] struct {
	runs    [][]T // have no gaps
	patches []kernel.Patch[T]
	next    int // the first that is not wholly asked for
	samples int // in all patches
}

func (w *wishList[T]) reset() { w.runs, w.patches, w.next, w.samples = w.runs[:0], w.patches[:0], 0, 0 }

func (w *wishList[T]) add(p kernel.Patch[T]) {
	switch {
	case p.Samples == nil:
	case p.Width == p.Pitch:
		w.runs = append(w.runs, p.Samples[:p.Rows*p.Width])
	default:
		w.patches, w.samples = append(w.patches, p), w.samples+p.Rows*rowCost(p.Width)
	}
}

// take returns what a kernel that goes over a row is to prefetch: that row itself, if nothing is left.
func (w *wishList[T]) take(row []T) []T {
	last := len(w.runs) - 1
	if last < 0 {
		return row
	}
	run := w.runs[last]
	if w.runs[last] = run[min(len(row), len(run)):]; len(run) <= len(row) {
		w.runs = w.runs[:last]
	}
	return run
}

// finish asks for all that is left.
func (w *wishList[T]) finish(set *kernel.Set[T]) {
	for _, run := range w.runs {
		set.Prefetch(&run[0], len(run), 1, 0)
	}
	w.fetch(set, w.samples)
}

// rowCost is about the samples in the cache lines of one row.
func rowCost(width int) int { return width + 16 }

// fetch asks for about so many samples.
func (w *wishList[T]) fetch(set *kernel.Set[T], samples int) {
	for samples > 0 && w.next < len(w.patches) {
		p := &w.patches[w.next]
		rows := min(p.Rows, 1+samples/rowCost(p.Width))
		set.Prefetch(&p.Samples[0], p.Width, rows, p.Pitch)
		samples -= rows * rowCost(p.Width)
		if p.Rows -= rows; p.Rows == 0 {
			w.next++
		} else {
			p.Samples = p.Samples[rows*p.Pitch:]
		}
	}
}
