package tiles

import (
	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// The penalties on a = √x are aᵀL(w₁ + w₂L)a, where L is minus the Laplacian of the image mirrored at its edges.

const (
	laplacianDepth = 2
	// A strip holds about this much of each plane, so that its rings stay in the second cache.
	laplacianPlane         = 1 << 13
	laplacianPlanes        = 18
	rootRing, filteredRing = 4, 3
)

// A laplacian is one thread's rings of planes.
type laplacian[T kernel.Float] struct{ samples []T }

func (e *engine[T]) laplacianScales() (scales [3]float64) {
	for axis, scale := range e.Problem.AxisScale {
		if e.grids[imageGrid].Shape[axis] > 1 {
			scales[axis] = scale * scale
		}
	}
	return scales
}

// linkWeights returns those of the Laplacian's stencil on one side of its centre.
func (e *engine[T]) linkWeights() (weights [4]float64) {
	scales := e.laplacianScales()
	if copy(weights[:], scales[:]); isSkewed(&e.Problem) {
		for i, link := range e.Problem.Links() {
			weights[i] = link.Weight
		}
	}
	return weights
}

// laplacianStrips cuts a tile along Y, and along Z too so that there are units for many threads.
func laplacianStrips(tile partition.Box) (strips partition.Grid, pitch int) {
	size := tile.Size()
	pitch = (size[2] + 2*laplacianDepth + 15) &^ 15
	rows := evenPart(size[1], max(laplacianPlane/pitch, 16))
	return partition.Grid{Shape: size, Tile: [3]int{evenPart(size[0], laplacianPlanes), rows, size[2]}}, pitch
}

func laplacianSamples(tile partition.Box) int {
	strips, pitch := laplacianStrips(tile)
	return ((rootRing+filteredRing)*(strips.Tile[1]+2*laplacianDepth) + 1) * pitch
}

// mirrored returns the pixel that a position stands for on an axis of length n.
func mirrored(at, n int) int {
	at = (at%(2*n) + 2*n) % (2 * n)
	return min(at, 2*n-1-at)
}

// eachPenaltyRow visits each row of the tile with its place, its a and its L(w₁ + w₂L)a, in units.
func (k *task[T]) eachPenaltyRow(visit func(k *task[T], at int, a, penalty []T)) {
	if isSkewed(&k.Problem) {
		k.eachSkewedRow(visit)
		return
	}
	box, root, scales := k.box(), k.view(image), k.laplacianScales()
	strips, pitch := laplacianStrips(box)
	first, second := T(k.model.RootGradient), T(k.model.RootHessian)
	depth := laplacianDepth * count(scales[0] > 0) // along Z
	k.eachUnit(strips.Len(), func(k *task[T], unit int) {
		if need := laplacianSamples(box); len(k.laplacian.samples) < need {
			k.laplacian.samples = kernel.Aligned[T](need)
		}
		strip := problem.Shift(strips.Owned(unit), box.Min)
		size, samples := strip.Size(), k.laplacian.samples
		area := (size[1] + 2*laplacianDepth) * pitch
		rootOf := func(z int) []T { return samples[(z-strip.Min[0]+2*rootRing)%rootRing*area:] }
		filteredOf := func(z int) []T { return samples[(rootRing+(z-strip.Min[0]+2*filteredRing)%filteredRing)*area:] }
		apply := func(dst []T, planeOf func(int) []T, z, at int, centre, factor T) {
			here, step := planeOf(z), depth/2
			k.set.NegativeLaplacian(dst, here[at-1:], here[at-pitch:], here[at+pitch:], planeOf(z - step)[at:], planeOf(z + step)[at:],
				centre, factor*T(scales[2]), factor*T(scales[1]), factor*T(scales[0]))
		}
		penalty := samples[(rootRing+filteredRing)*area:][:size[2]]
		for front := strip.Min[0] - depth; front < strip.Max[0]+depth; front++ {
			k.loadMirrored(rootOf(front), root, strip, front, pitch)
			if z := front - depth/2; z >= strip.Min[0]-depth/2 {
				apply(filteredOf(z)[pitch:area-pitch], rootOf, z, pitch, first, second)
			}
			for z, y := front-depth, 0; z >= strip.Min[0] && y < size[1]; y++ {
				at := (y+laplacianDepth)*pitch + laplacianDepth
				apply(penalty, filteredOf, z, at, 0, 1)
				visit(k, box.Index(z, strip.Min[1]+y, box.Min[2]), rootOf(z)[at:][:size[2]], penalty)
			}
		}
	})
}

// loadMirrored fills dst with one plane of a strip and its border.
func (k *task[T]) loadMirrored(dst []T, from *view[T], strip partition.Box, z, pitch int) {
	shape := k.grids[imageGrid].Shape
	left, right := strip.Min[2]-laplacianDepth, strip.Max[2]+laplacianDepth
	first, end := max(left, 0), min(right, shape[2])
	z = mirrored(z, shape[0])
	top, bottom := strip.Min[1]-laplacianDepth, strip.Max[1]+laplacianDepth
	inside := kernel.Patch[T]{Samples: dst[max(-top, 0)*pitch+first-left:], Width: end - first, Rows: min(bottom, shape[1]) - max(top, 0), Pitch: pitch}
	from.readPatch(z, max(top, 0), first, inside)
	for y := top; y < bottom; y, dst = y+1, dst[pitch:] {
		if y < 0 || y >= shape[1] {
			from.read(z, mirrored(y, shape[1]), first, dst[first-left:end-left])
		}
		for x := first - 1; x >= left; x-- {
			dst[x-left] = dst[min(-1-x, shape[2]-1)-left]
		}
		for x := end; x < right; x++ {
			dst[x-left] = dst[max(2*end-1-x, 0)-left]
		}
	}
}
