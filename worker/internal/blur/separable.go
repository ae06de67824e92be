package blur

import (
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// separable is one direction of a PSF that is a product of three vectors. Rows stream through a
// ring that is as deep as the PSF, and so do planes.
type separable[T kernel.Float] struct {
	z, y   axisMatrix[T]
	zSlots []int // the offsets of a ring's slots, twice over, so that any run of them is a slice
	ySlots []int
	x      taps[T]
	phase  int // for a binning blur, the distance between the phases of a row
	spots  spots[T]
}

// ringSize is the most inputs that one batch of outputs takes along an axis.
func (d *design) ringSize(axis int) int {
	size := d.PSFShape[axis] + kernel.Batch*d.bin(axis) - 1
	if d.Boundary == periodic {
		return size
	}
	return min(size+1, d.Shape[axis])
}

func ringSlots(size, pitch int) []int {
	slots := make([]int, 2*size)
	for i := range slots {
		slots[i] = i % size * pitch
	}
	return slots
}

func newSeparable[T kernel.Float](d *design, dir direction) separable[T] {
	s := separable[T]{
		z: newAxisMatrix[T](d, dir, 0), zSlots: ringSlots(d.ringSize(0), d.planePitch()),
		y: newAxisMatrix[T](d, dir, 1), ySlots: ringSlots(d.ringSize(1), d.pitch()),
		phase: d.pitch() / d.Bin,
	}
	if dir == adjoint && d.Bin > 1 {
		s.spots = fineSpots[T](d)
		return s
	}
	weights, phases := d.factors[2], 1
	if dir == forward {
		weights, phases = binnedWeights(weights, d.Bin), d.Bin
	}
	if dir == forward && d.Bin > 1 && d.Sparse {
		s.spots = coarseSpots[T](d, weights)
	}
	s.x.weights = convert[T](weights)
	for k := range weights {
		s.x.offsets = append(s.x.offsets, k%phases*s.phase+k/phases)
	}
	return s
}

// A ring tracks which inputs of an axisMatrix are in their slots. Its rows only move forwards.
type ring struct {
	slots []int
	next  int // the first input that has not been loaded
	slot  int // and its slot
}

func newRing(slots []int, first int) ring { return ring{slots: slots, next: first} }

// beforeWrap returns how many of the next inputs have slots that follow each other.
func (r *ring) beforeWrap() int { return len(r.slots)/2 - r.slot }

// push gives slots to so many inputs, and returns the first with the offset of its slot.
func (r *ring) push(count int) (input, offset int) {
	input, offset = r.next, r.slots[r.slot]
	r.next += count
	if r.slot += count; r.slot == len(r.slots)/2 {
		r.slot = 0
	}
	return input, offset
}

// offsets returns where count inputs from first on lie.
func (r *ring) offsets(first, count int) []int {
	return r.slots[r.slot+len(r.slots)/2-(r.next-first):][:count]
}

// filterAxes is the separable path.
func (ws *Workspace[T]) filterAxes(out partition.Box, read Rows[T], emit Emit[T]) {
	op, s := ws.op, &ws.op.separable[ws.dir]
	if op.PSFShape[0] == 1 {
		for z := out.Min[0]; z < out.Max[0]; z++ {
			ws.filterPlane(out, z, read, emit, nil)
		}
		return
	}
	width := out.Size()[2]
	pitch := roundUp(width, widestVector)
	planes := newRing(s.zSlots, s.z.row(out.Min[0]).first)
	results := ws.planes[op.ringSize(0)*op.planePitch():]
	for z := out.Min[0]; z < out.Max[0]; z += kernel.Batch {
		first, count, weights := s.z.batch(z, out.Max[0], ws.weights[0])
		for planes.next < first+count {
			source, offset := planes.push(1)
			ws.filterPlane(out, modulo(source, op.Shape[0]), read, nil, ws.planes[offset:])
		}
		op.kernels.CombineBatch(results, ws.planes, planes.offsets(first, count), weights, out.Size()[1]*pitch, op.planePitch())
		for i := range min(kernel.Batch, out.Max[0]-z) {
			for y := range out.Size()[1] {
				emit(z+i, out.Min[1]+y, results[i*op.planePitch()+y*pitch:][:width])
			}
		}
	}
}

// filterPlane filters along Y and X, and emits the rows or else keeps them in a plane.
func (ws *Workspace[T]) filterPlane(out partition.Box, z int, read Rows[T], emit Emit[T], plane []T) {
	op, s := ws.op, &ws.op.separable[ws.dir]
	width, window, height := out.Size()[2], len(ws.windows[2].source), op.Shape[1]
	// Filtering along X is done on the coarse side, where there are fewer rows, unless they are mostly 0.
	acrossFirst := s.spots.table != nil
	rows := newRing(s.ySlots, s.y.row(out.Min[1]).first)
	pitch, columns := op.pitch(), window
	if ws.dir == adjoint {
		height /= op.Bin
	}
	if acrossFirst {
		columns = width
	}
	results := ws.rows[op.ringSize(1)*pitch:]
	for y := out.Min[1]; y < out.Max[1]; y += kernel.Batch {
		first, count, weights := s.y.batch(y, out.Max[1], ws.weights[1])
		for rows.next < first+count {
			source, run := inside(periodic, rows.next, height), 1
			if !acrossFirst {
				run = min(first+count-rows.next, height-source, rows.beforeWrap())
			}
			switch _, offset := rows.push(run); {
			case !acrossFirst:
				ws.readWindow(read, z, source, 0, kernel.Patch[T]{Samples: ws.rows[offset:], Width: window, Rows: run, Pitch: pitch})
			case ws.dir == forward:
				ws.collectAcross(ws.rows[offset:], read, z, source)
			default:
				ws.spreadAcross(ws.rows[offset:], read, z, source)
			}
		}
		op.kernels.CombineBatch(results, ws.rows, rows.offsets(first, count), weights, ws.vectors(columns), pitch)
		for i := range min(kernel.Batch, out.Max[1]-y) {
			row := results[i*pitch:]
			if !acrossFirst {
				row = ws.filterAcross(ws.result, row)
			}
			if plane == nil {
				emit(z, y+i, row[:width])
			} else {
				copy(plane[(y+i-out.Min[1])*roundUp(width, widestVector):], row[:width])
			}
		}
	}
}

// vectors rounds a length up to whole vectors.
func (ws *Workspace[T]) vectors(n int) int {
	lanes := ws.op.kernels.Lanes
	return (n + lanes - 1) & -lanes
}

// filterAcross filters an X window, and returns the part of dst that is the output.
func (ws *Workspace[T]) filterAcross(dst, src []T) []T {
	op, s, w := ws.op, &ws.op.separable[ws.dir], &ws.windows[2]
	if op.Bin == 1 {
		op.kernels.Combine(dst[:ws.vectors(w.results)], src, s.x.offsets, s.x.weights)
		return ws.foldRow(dst)
	}
	// With the phases of the row apart, only the pixels that are kept are computed.
	src, bin := src[:len(w.source)], op.Bin
	for phase := range bin {
		to := ws.binned[phase*s.phase:]
		for i, at := 0, phase; at < len(src); i, at = i+1, at+bin {
			to[i] = src[at]
		}
	}
	width := w.results / bin
	op.kernels.Combine(dst[:ws.vectors(width)], ws.binned, s.x.offsets, s.x.weights)
	return dst[:width]
}
