package blur

import "github.com/proxtile/proxtile/worker/internal/fft"

// placement returns how many of a window's zeros are left off its start, and where its results then
// begin. The blur is a convolution with the PSF, and the adjoint a correlation.
func (ws *Workspace[T]) placement(axis int) (skip, results int) {
	if ws.dir == adjoint {
		return 0, 0
	}
	skip = ws.windows[axis].shared()
	return skip, ws.op.PSFShape[axis] - 1 - skip
}

// filterSpectrum is the path through Fourier transforms.
func (ws *Workspace[T]) filterSpectrum(read Rows[T], emit Emit[T]) {
	if ws.op.PSFShape[0] == 1 {
		for z := ws.out.Min[0]; z < ws.out.Max[0]; z++ {
			ws.readPlane(read, z)
			ws.fft.Convolve(ws.dir == adjoint)
			ws.emitPlane(emit, z)
		}
		return
	}
	w, depth := &ws.windows[0], ws.out.Size()[0]
	skip, results := ws.placement(0)
	ws.slots = ws.slots[:0]
	stored := 0
	for at, z := range w.source[skip:w.end] {
		slot := -1
		for earlier := 0; earlier < at && slot < 0; earlier++ {
			if w.source[skip+earlier] == z {
				slot = ws.slots[earlier]
			}
		}
		if slot < 0 && z >= 0 {
			slot, stored = stored, stored+1
			ws.readPlane(read, z)
			ws.fft.Store(slot)
		}
		ws.slots = append(ws.slots, slot)
	}
	ws.routes = ws.routes[:0]
	for z := range depth {
		ws.routes = append(ws.routes, fft.Route{Z: results + w.home + z, Slot: z})
	}
	for _, f := range w.folds {
		ws.routes = append(ws.routes, fft.Route{Z: results + f.result, Slot: f.pixel, Add: true})
	}
	ws.fft.ConvolveStack(ws.slots, ws.routes, ws.dir == adjoint)
	for z := range depth {
		ws.fft.Fetch(z)
		ws.emitPlane(emit, ws.out.Min[0]+z)
	}
}

func (ws *Workspace[T]) readPlane(read Rows[T], z int) {
	skipY, _ := ws.placement(1)
	skipX, _ := ws.placement(2)
	sources := ws.windows[1].source[skipY:]
	for y := range ws.op.fftSize[1] {
		source := -1
		if y < len(sources) {
			source = ws.inputRow(sources[y])
		}
		ws.readWindow(read, z, source, skipX, ws.fft.Row(y))
	}
}

func (ws *Workspace[T]) emitPlane(emit Emit[T], z int) {
	w := &ws.windows[1]
	_, top := ws.placement(1)
	_, left := ws.placement(2)
	for _, f := range w.folds {
		ws.op.kernels.AddRow(ws.fft.Row(top+w.home+f.pixel), ws.fft.Row(top+f.result))
	}
	for y := range ws.out.Size()[1] {
		ws.emitFine(emit, z, ws.out.Min[1]+y, ws.foldRow(ws.fft.Row(top + w.home + y)[left:]))
	}
}
