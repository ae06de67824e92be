package fft

import "github.com/proxtile/proxtile/worker/internal/kernel"

// Row returns a row of the plane. A caller fills every row before Convolve or Store.
func (w *Workspace[T]) Row(y int) []T {
	if half := w.size[1] / 2; y >= half {
		return w.im[(y-half)*w.pitch:][:w.size[2]]
	}
	return w.re[y*w.pitch:][:w.size[2]]
}

// RowsFrom returns a row, and those after it that follow in memory.
func (w *Workspace[T]) RowsFrom(y int) kernel.Patch[T] {
	half, samples := w.size[1]/2, w.re
	if y >= half {
		y, samples = y-half, w.im
	}
	return kernel.Patch[T]{Samples: samples[y*w.pitch:], Width: w.size[2], Rows: half - y, Pitch: w.pitch}
}

// Convolve convolves the plane with the filter, or correlates it, for a plan that is one plane deep.
func (w *Workspace[T]) Convolve(correlate bool) {
	w.y.forward(w.re, w.im, w.pitch, lookout[T]{})
	for row := 0; row < w.halfRows; row += w.lanes {
		w.gather(w.groupRe, w.groupIm, row)
		filterRe, filterIm := w.groupOf(w.filter, row)
		w.x.forward(w.groupRe, w.groupIm, w.lanes, lookout[T]{filterRe, filterIm})
		w.kernels.MultiplySpectrum(w.groupRe, w.groupIm, filterRe, filterIm, w.sign(correlate))
		w.x.inverse(w.groupRe, w.groupIm, w.lanes, lookout[T]{})
		w.scatter(w.groupRe, w.groupIm, row)
	}
	w.y.inverse(w.re, w.im, w.pitch, lookout[T]{})
}

func (*Workspace[T]) sign(correlate bool) T {
	if correlate {
		return -1
	}
	return 1
}

// groupOf returns the part of a plane's spectrum that comes from a group of rows. All real parts
// lie before all imaginary ones.
func (w *Workspace[T]) groupOf(spectrum []T, row int) (re, im []T) {
	start := row / w.lanes * w.group
	return spectrum[start:][:w.group], spectrum[w.spectrum/2+start:][:w.group]
}

func (w *Workspace[T]) gather(re, im []T, row int) {
	w.kernels.Gather(re, w.re[row*w.pitch:], w.pitch)
	w.kernels.Gather(im, w.im[row*w.pitch:], w.pitch)
}

func (w *Workspace[T]) scatter(re, im []T, row int) {
	w.kernels.Scatter(re, w.re[row*w.pitch:], w.pitch)
	w.kernels.Scatter(im, w.im[row*w.pitch:], w.pitch)
}

// expect returns a group of a spectrum as what is needed next, or nothing past the last.
func (w *Workspace[T]) expect(spectrum []T, row int) (group lookout[T]) {
	if row < w.halfRows {
		group[0], group[1] = w.groupOf(spectrum, row)
	}
	return group
}

// transform takes the plane's spectrum, and spoils the plane.
func (w *Workspace[T]) transform(spectrum []T) {
	w.y.forward(w.re, w.im, w.pitch, w.expect(spectrum, 0))
	for row := 0; row < w.halfRows; row += w.lanes {
		re, im := w.groupOf(spectrum, row)
		w.gather(re, im, row)
		w.x.forward(re, im, w.lanes, w.expect(spectrum, row+w.lanes))
	}
}

// restore undoes transform but for the scale, and spoils the spectrum.
func (w *Workspace[T]) restore(spectrum []T) {
	for row := 0; row < w.halfRows; row += w.lanes {
		re, im := w.groupOf(spectrum, row)
		w.x.inverse(re, im, w.lanes, w.expect(spectrum, row+w.lanes))
		w.scatter(re, im, row)
	}
	w.y.inverse(w.re, w.im, w.pitch, lookout[T]{})
}
