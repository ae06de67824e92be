package tiles

import (
	"slices"

	"github.com/proxtile/proxtile/worker/internal/kernel"
	"github.com/proxtile/proxtile/worker/internal/terms"
)

// The components of the second-order penalty.
const (
	xx = iota
	yy
	yx
	zz
	zx
	zy
)

// A hessianStepper serves the second-order penalty, alone or with total variation, with fused
// kernels. Like those of tvStepper they run over whole vectors.
type hessianStepper[T kernel.Float] struct {
	*generalStepper[T]
	norm   int
	first  int // the array of the first component's q
	scales [zy + 1]T
	flat   bool
	tv     *tvStepper[T] // or nil
}

// fusibleHessian reports whether the norms are the second-order one and at most a total variation.
func (s *sweep[T]) fusibleHessian() bool {
	norms := s.model.Norms
	return len(norms) == 1+count(slices.ContainsFunc(norms, isGradient)) && slices.ContainsFunc(norms, isHessian) && s.spansAPlane()
}

func isGradient(norm terms.Norm) bool { return norm.Gradient }
func isHessian(norm terms.Norm) bool  { return norm.Hessian }

func newHessianStepper[T kernel.Float](s *sweep[T]) *hessianStepper[T] {
	h := &hessianStepper[T]{generalStepper: newGeneralStepper(s), norm: slices.IndexFunc(s.model.Norms, isHessian)}
	components := s.model.Norms[h.norm].Components
	h.first, h.flat = s.q(h.norm, xx), len(components) == zz
	for c := range components {
		h.scales[c] = T(components[c].Scale)
	}
	if len(s.model.Norms) > 1 {
		h.tv = newTVStepper(s, 1-h.norm)
	}
	return h
}

func (h *hessianStepper[T]) point(r int) { h.image(r, 0) }

// image finds the image of q, or of p if offset is 1.
func (h *hessianStepper[T]) image(r, offset int) {
	b, scale := h.b, &h.scales
	dual := func(row, component, x int) []T { return b.from(row, h.first+2*component+offset, x) }
	above, dualAdjoint := b.beside(r, 0, -1), h.row(rowA, b.vectors)
	h.set.HessianAdjoint(dualAdjoint, b.zeros, dual(r, xx, -1), dual(above, yy, 0), dual(r, yy, 0), dual(b.beside(r, 0, 1), yy, 0),
		dual(above, yx, -1), dual(r, yx, -1), scale[xx], scale[yy], scale[yx])
	if !h.flat {
		before := b.beside(r, -1, 0)
		h.set.HessianAdjointZ(dualAdjoint, dual(before, zz, 0), dual(r, zz, 0), dual(b.beside(r, 1, 0), zz, 0), dual(before, zx, -1), dual(r, zx, -1),
			dual(b.beside(r, -1, -1), zy, 0), dual(before, zy, 0), dual(above, zy, 0), dual(r, zy, 0), scale[zz], scale[zx], scale[zy])
	}
	if h.tv != nil {
		h.tv.addDualAdjoint(dualAdjoint, r, offset)
	}
	threshold := b.zeros
	if h.thresholds {
		threshold = b.from(r, arrayThreshold, 0)
	}
	h.set.Shrink(b.whole(r, arrayPoint), b.from(r, arrayZ, 0), h.stepsRow(r), dualAdjoint, threshold, h.model.Low, h.model.High)
	b.closeRow(r, arrayPoint)
}

func (h *hessianStepper[T]) step(front, number, distance int) {
	b := h.b
	if b.within(front-b.back, distance+1) {
		h.image(front-b.back, 1)
	}
	r := front - b.back - b.ahead
	if !b.within(r, distance) {
		return
	}
	if h.tv != nil {
		h.tv.ascend(r, number)
	}
	above, below, before, behind := b.beside(r, 0, -1), b.beside(r, 0, 1), b.beside(r, -1, 0), b.beside(r, 1, 0)
	scale := func(component, one, other int) T {
		if one < 0 || other < 0 {
			return 0
		}
		return h.scales[component]
	}
	x := func(row int) []T { return b.from(row, arrayPoint, 0) }
	q := func(component int) []T { return b.from(r, h.first+2*component, 0) }
	p := func(component int) []T { return b.whole(r, h.first+2*component+1) }
	left, step, radius := b.from(r, arrayPoint, -1), b.from(r, h.stepArray(h.norm), 0), T(h.model.Norms[h.norm].Weight)
	if h.flat {
		h.set.HessianStep2D(p(xx), p(yy), p(yx), q(xx), q(yy), q(yx), left, x(above), x(below), step, b.inner, b.open,
			h.scales[xx], scale(yy, above, below), scale(yx, r, below), radius, h.inertia[number])
		return
	}
	h.set.HessianStep3D(p(xx), p(yy), p(yx), p(zz), p(zx), p(zy), q(xx), q(yy), q(yx), q(zz), q(zx), q(zy),
		left, x(above), x(below), x(before), x(behind), x(b.beside(r, 1, 1)), step, b.inner, b.open,
		h.scales[xx], scale(yy, above, below), scale(yx, r, below), scale(zz, before, behind), scale(zx, r, behind), scale(zy, below, behind),
		radius, h.inertia[number])
}

// A tvStepper is the total variation that goes with the second-order penalty.
type tvStepper[T kernel.Float] struct {
	*sweep[T]
	norm           int
	qx, qy, qz     int // arrays; p follows each q
	scaleY, scaleZ T
	flat           bool // there is no Z axis
}

func newTVStepper[T kernel.Float](s *sweep[T], index int) *tvStepper[T] {
	components := s.model.Norms[index].Components
	t := &tvStepper[T]{sweep: s, norm: index, qx: s.q(index, 0), qy: s.q(index, 1), qz: s.q(index, 1), flat: len(components) == 2, scaleY: T(components[1].Scale)}
	if !t.flat {
		t.qz, t.scaleZ = s.q(index, 2), T(components[2].Scale)
	}
	return t
}

// addDualAdjoint adds the adjoint of the differences at q, or at p if offset is 1.
func (t *tvStepper[T]) addDualAdjoint(dualAdjoint []T, r, offset int) {
	b := t.b
	t.set.TvAddAdjoint(dualAdjoint, b.from(r, t.qx+offset, -1), b.from(r, t.qy+offset, 0), b.from(b.beside(r, 0, -1), t.qy+offset, 0),
		b.from(r, t.qz+offset, 0), b.from(b.beside(r, -1, 0), t.qz+offset, 0), t.scaleY, t.scaleZ)
}

// ascend takes a row's dual step, once the image is known there and in the rows after it.
func (t *tvStepper[T]) ascend(r, number int) {
	b := t.b
	// At the edge the next row is r itself, so the difference is zero.
	x := func(dz, dy int) []T { return b.from(max(b.beside(r, dz, dy), r), arrayPoint, 0) }
	px, py, qx, qy := b.whole(r, t.qx+1), b.from(r, t.qy+1, 0), b.from(r, t.qx, 0), b.from(r, t.qy, 0)
	step, radius := b.from(r, t.stepArray(t.norm), 0), T(t.model.Norms[t.norm].Weight)
	if t.flat {
		t.set.TvAscend2D(px, py, qx, qy, px, py, x(0, 0), x(0, 1), step, step, t.scaleY, radius, t.inertia[number])
		return
	}
	pz := b.from(r, t.qz+1, 0)
	t.set.TvAscend3D(px, py, pz, qx, qy, b.from(r, t.qz, 0), px, py, pz, x(0, 0), x(0, 1), x(1, 0), step, step, step, t.scaleY, t.scaleZ, radius, t.inertia[number])
}
