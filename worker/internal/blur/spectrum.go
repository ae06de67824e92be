package blur

import (
	"slices"

	"github.com/proxtile/proxtile/worker/internal/fft"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

func newPlan[T kernel.Float](kernels *kernel.Set[T], d *design) *fft.Plan[T] {
	if d.even {
		return fft.NewEvenPlan(kernels, d.fftSize, d.PSFShape, d.PSF)
	}
	return fft.NewPlan(kernels, d.fftSize, d.PSFShape, d.PSF)
}

// placement returns how many of a window's zeros are left off its start, and where its results then
// begin. The blur is a convolution with the PSF, and the adjoint a correlation.
func (ws *Workspace[T]) placement(axis int) (skip, results int) {
	skip = ws.windows[axis].shared()
	switch {
	case ws.op.even && axis > 0:
		skip = min(skip, ws.op.PSFShape[axis]/2)
		return skip, ws.op.PSFShape[axis]/2 - skip
	case ws.dir == adjoint:
		return 0, 0
	}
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
	ws.route()
	for slot := range ws.stored {
		ws.storePlane(read, ws, slot)
	}
	for part := range ws.op.plan.Parts() {
		ws.fft.ConvolveStack(ws.stack, part, ws.slots, ws.routes, ws.dir == adjoint)
	}
	for slot := range ws.out.Size()[0] {
		ws.fetchPlane(emit, ws, slot)
	}
}

// route gives each plane of the Z window a slot of the stack, and each result one.
func (ws *Workspace[T]) route() {
	if ws.stack == nil { // A thread that only ever helps others needs none.
		ws.stack = ws.op.plan.NewStack(ws.op.fftPlanes)
	}
	w := &ws.windows[0]
	skip, results := ws.placement(0)
	ws.stored, ws.slots, ws.routes = ws.stored[:0], ws.slots[:0], ws.routes[:0]
	for _, z := range w.source[skip:w.end] {
		slot := slices.Index(ws.stored, z)
		if slot < 0 && z >= 0 {
			slot, ws.stored = len(ws.stored), append(ws.stored, z)
		}
		ws.slots = append(ws.slots, slot)
	}
	for z := range ws.out.Size()[0] {
		ws.routes = append(ws.routes, fft.Route{Z: results + w.home + z, Slot: z})
	}
	for _, f := range w.folds {
		ws.routes = append(ws.routes, fft.Route{Z: results + f.result, Slot: f.pixel, Add: true})
	}
}

// storePlane fills a slot of the owner's stack.
func (ws *Workspace[T]) storePlane(read Rows[T], owner *Workspace[T], slot int) {
	ws.readPlane(read, owner.stored[slot])
	ws.fft.Store(owner.stack, slot)
}

// fetchPlane emits a slot of the owner's stack.
func (ws *Workspace[T]) fetchPlane(emit Emit[T], owner *Workspace[T], slot int) {
	ws.fft.Fetch(owner.stack, slot)
	ws.emitPlane(emit, ws.out.Min[0]+slot)
}

func (ws *Workspace[T]) readPlane(read Rows[T], z int) {
	skipY, _ := ws.placement(1)
	skipX, _ := ws.placement(2)
	sources := ws.windows[1].source[skipY:]
	sourceOf := func(y int) int {
		if y >= len(sources) {
			return -1
		}
		return ws.inputRow(sources[y])
	}
	// A few rows at a time stay in the first cache while their margins are filled.
	const mostRows = 16
	for y := 0; y < ws.op.fftSize[1]; {
		source, dst, run := sourceOf(y), ws.fft.RowsFrom(y), 1
		for source >= 0 && run < min(dst.Rows, mostRows) && sourceOf(y+run) == source+run {
			run++
		}
		dst.Rows, y = run, y+run
		ws.readWindow(read, z, source, skipX, dst)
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
