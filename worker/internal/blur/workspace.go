package blur

import (
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/fft"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// A Workspace is the memory that one thread needs to apply an Operator.
type Workspace[T kernel.Float] struct {
	op      *Operator[T]
	dir     direction
	out     partition.Box // on the fine grid
	windows [3]window

	result, spare, coarse, binned []T // a row each
	rows, planes                  []T
	weights                       [2][]T // of a batch along Z and Y
	lit                           []int32
	litOffsets                    [mostLit * kernel.Block]int
	fft                           *fft.Workspace[T]
	stack                         fft.Stack[T]
	stored                        []int // the plane in each slot of the stack
	slots                         []int // of each plane of the Z window
	routes                        []fft.Route
}

// widestVector is a multiple of the lanes of every instruction set.
const widestVector = 16

// pitch is the distance between rows of a workspace. It leaves room for whole vectors to be read
// past the end of each phase of a row, and is an odd number of cache lines.
func (d *design) pitch() int {
	return roundUp(d.largest[2]+d.Bin*(widestVector+1), widestVector) | widestVector
}

// planePitch is the distance between the planes that the separable path keeps.
func (d *design) planePitch() int {
	return d.Tile[1]*roundUp(d.Tile[2], widestVector) | widestVector
}

// buffers returns the lengths of a workspace's rows and planes.
func (d *design) buffers() (rows, planes int) {
	switch d.path {
	case directPath:
		rows = d.largest[0] * d.largest[1] * d.pitch()
	case separablePath:
		rows = (d.ringSize(1) + kernel.Batch) * d.pitch()
		if d.PSFShape[0] > 1 {
			planes = (d.ringSize(0) + kernel.Batch) * d.planePitch()
		}
	}
	return rows, planes
}

// NewWorkspace returns a workspace for this operator.
func (op *Operator[T]) NewWorkspace() *Workspace[T] {
	ws := &Workspace[T]{op: op}
	for _, row := range []*[]T{&ws.result, &ws.spare, &ws.coarse, &ws.binned} {
		*row = kernel.Aligned[T](op.pitch())
	}
	rows, planes := op.buffers()
	ws.rows, ws.planes = kernel.Aligned[T](rows), kernel.Aligned[T](planes)
	for axis := range 3 {
		ws.windows[axis] = window{source: make([]int, 0, op.largest[axis]), folds: make([]fold, 0, op.PSFShape[axis])}
	}
	for axis := range ws.weights {
		ws.weights[axis] = make([]T, kernel.Batch*op.ringSize(axis))
	}
	if op.path == fftPath {
		ws.fft = op.plan.NewWorkspace()
		ws.stored = make([]int, 0, op.fftPlanes)
		ws.slots, ws.routes = make([]int, 0, op.largest[0]), make([]fft.Route, 0, op.largest[0])
	}
	return ws
}

// aim sets the workspace on a box of the output.
func (ws *Workspace[T]) aim(dir direction, out partition.Box) {
	out = ws.op.fine(dir, out)
	for axis := range 3 {
		if dir != ws.dir || out.Min[axis] != ws.out.Min[axis] || out.Max[axis] != ws.out.Max[axis] {
			ws.windows[axis].set(ws.op.design, dir, axis, out)
		}
	}
	ws.dir, ws.out = dir, out
}

// A Layout is all that shapes a Workspace. Operators of one Layout can take turns with one.
type Layout struct {
	path                             string
	tile, psfShape, largest, fftSize [3]int
	fftPlanes                        int
	even                             bool
}

// Layout returns that of the operator's workspaces.
func (op *Operator[T]) Layout() Layout {
	return Layout{op.path, op.Tile, op.PSFShape, op.largest, op.fftSize, op.fftPlanes, op.even}
}

// Adopt makes a workspace of the same Layout this operator's.
func (op *Operator[T]) Adopt(ws *Workspace[T]) {
	if ws.op == op {
		return
	}
	if ws.op, ws.out = op, (partition.Box{}); ws.fft != nil {
		ws.fft.Plan = op.plan
	}
}

// WorkspaceBytes returns the size of a Workspace, or 0 for a Config that New refuses.
func WorkspaceBytes(config Config, bytesPerSample int) int64 {
	_, workspace, stack := memory(config, bytesPerSample)
	return workspace + stack
}

// HelperBytes returns the size of a Workspace that only takes units of other threads' boxes.
func HelperBytes(config Config, bytesPerSample int) int64 {
	_, workspace, _ := memory(config, bytesPerSample)
	return workspace
}

// OperatorBytes returns the size of an Operator, which is mostly the spectrum of the PSF.
func OperatorBytes(config Config, bytesPerSample int) int64 {
	operator, _, _ := memory(config, bytesPerSample)
	return operator
}

func memory(config Config, bytesPerSample int) (operator, workspace, stack int64) {
	d, err := newDesign(config, bytesPerSample)
	if err != nil {
		return 0, 0, 0
	}
	rows, planes := d.buffers()
	var spectrum, transforms, slots int
	if d.path == fftPath && d.even {
		spectrum, transforms, slots = fft.EvenSamples(d.fftSize, d.fftPlanes, d.PSFShape[0])
	} else if d.path == fftPath {
		spectrum, transforms, slots = fft.Samples(d.fftSize, d.fftPlanes)
	}
	return int64(spectrum*bytesPerSample + 8*len(d.PSF)), int64((4*d.pitch() + rows + planes + transforms) * bytesPerSample), int64(slots * bytesPerSample)
}

// foldRow turns the results of the X window into a row of the output, in place.
func (ws *Workspace[T]) foldRow(results []T) []T {
	w := &ws.windows[2]
	row := results[w.home:][:ws.out.Max[2]-ws.out.Min[2]]
	for _, f := range w.folds {
		row[f.pixel] += results[f.result]
	}
	return row
}

// emitFine passes on a row of the fine grid, binned if the operator bins.
func (ws *Workspace[T]) emitFine(emit Emit[T], z, y int, row []T) {
	bin := ws.op.Bin
	if bin == 1 || ws.dir == adjoint {
		emit(z, y, row)
		return
	}
	sums := ws.binned[:len(row)]
	if y%bin == 0 {
		copy(sums, row)
		return
	}
	ws.op.kernels.AddRow(sums, row)
	if y%bin < bin-1 {
		return
	}
	for x := range len(row) / bin {
		var sum T
		for _, v := range sums[x*bin:][:bin] {
			sum += v
		}
		sums[x] = sum
	}
	emit(z, y/bin, sums[:len(row)/bin])
}

// copyRows is the path of the identity.
func (ws *Workspace[T]) copyRows(read Rows[T], emit Emit[T]) {
	row := ws.result[:ws.out.Size()[2]]
	for z := ws.out.Min[0]; z < ws.out.Max[0]; z++ {
		for y := ws.out.Min[1]; y < ws.out.Max[1]; y++ {
			ws.readRun(read, z, ws.inputRow(y), ws.out.Min[2], kernel.RowPatch(row))
			ws.emitFine(emit, z, y, row)
		}
	}
}
