package tiles

import (
	"github.com/proxtile/proxtile/internal/pass"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// A tvStepper serves total variation alone, with fused kernels. They run over whole vectors, past
// the end of a row: the steps there are zero, so nothing moves.
type tvStepper[T kernel.Float] struct {
	*sweep[T]
	qx, qy, qz     int // arrays; p follows each q
	scaleY, scaleZ T
	radius, spread T
	flat           bool // there is no Z axis
}

// fusible reports whether the norms are total variation on an image or a stack.
func (s *sweep[T]) fusible() bool {
	shape, norms := s.grids[fine].Shape, s.model.Norms
	return len(norms) == 1 && norms[0].Gradient && !s.thresholds && shape[1] > 1 && shape[2] > 1
}

func newTVStepper[T kernel.Float](s *sweep[T]) *tvStepper[T] {
	norm := s.model.Norms[0]
	t := &tvStepper[T]{sweep: s, qx: s.q(0, 0), qy: s.q(0, 1), qz: s.q(0, 1), flat: len(norm.Components) == 2,
		scaleY: T(norm.Components[1].Scale), radius: T(norm.Weight), spread: T(norm.Spread())}
	if !t.flat {
		t.qz, t.scaleZ = s.q(0, 2), T(norm.Components[2].Scale)
	}
	return t
}

// whole returns a row rounded up to whole vectors.
func (t *tvStepper[T]) whole(r, array int) []T {
	return t.b.from(r, array, 0)[:(t.b.width+t.set.Lanes-1)&-t.set.Lanes]
}

// next returns the row after r along Z or Y. At the edge that is r itself, so the difference is zero.
func (t *tvStepper[T]) next(r, dz, dy int) int { return max(t.b.beside(r, dz, dy), r) }

// closeRow makes the difference across the end of a row zero.
func (t *tvStepper[T]) closeRow(r, array int) {
	row := t.b.from(r, array, t.b.width-1)
	row[1] = row[0]
}

func (t *tvStepper[T]) prepare(r int) {
	b := t.b
	t.set.TvStepSize(b.row(r, t.stepArray(0)), b.from(r, arrayS, 0),
		b.from(b.beside(r, 0, 1), arrayS, 0), b.from(b.beside(r, 1, 0), arrayS, 0), t.spread)
}

// image finds the image of q, or of p if offset is 1.
func (t *tvStepper[T]) image(r, offset int) {
	b := t.b
	t.set.TvImage(t.whole(r, arrayPoint), b.from(r, arrayZ, 0), b.from(r, arrayS, 0), b.from(r, t.qx+offset, -1),
		b.from(r, t.qy+offset, 0), b.from(b.beside(r, 0, -1), t.qy+offset, 0),
		b.from(r, t.qz+offset, 0), b.from(b.beside(r, -1, 0), t.qz+offset, 0),
		t.scaleY, t.scaleZ, t.model.Low, t.model.High)
	t.closeRow(r, arrayPoint)
}

func (t *tvStepper[T]) point(r int) {
	t.image(r, 0)
	t.closeRow(r, arrayX)
}

func (t *tvStepper[T]) step(front, number, distance int) {
	b := t.b
	r := front - b.ahead
	if t.flat && b.within(r, distance) {
		t.stepFlat(r, number)
		return
	}
	if b.within(front, distance+1) {
		t.image(front, 1)
	}
	if b.within(r, distance) {
		t.set.TvStep3D(t.whole(r, t.qx+1), b.from(r, t.qy+1, 0), b.from(r, t.qz+1, 0),
			b.from(r, t.qx, 0), b.from(r, t.qy, 0), b.from(r, t.qz, 0),
			b.from(r, arrayPoint, 0), b.from(t.next(r, 0, 1), arrayPoint, 0), b.from(t.next(r, 1, 0), arrayPoint, 0),
			b.from(r, t.stepArray(0), 0), t.scaleY, t.scaleZ, t.radius, t.inertia[number])
	}
}

func (t *tvStepper[T]) stepFlat(r, number int) {
	b, below := t.b, t.b.beside(r, 0, 1)
	x := b.from(r, arrayPoint, 0)
	// Past the last row, the image is a copy of that row.
	next, z := t.row(rowA, len(t.whole(r, arrayPoint))), x
	if below >= 0 {
		next, z = t.whole(below, arrayPoint), b.from(below, arrayZ, 0)
	}
	t.set.TvStep2D(next, z, b.from(below, arrayS, 0), b.from(below, t.qx+1, -1), b.from(below, t.qy+1, 0),
		x, b.from(r, t.stepArray(0), 0), b.from(r, t.qx+1, 0), b.from(r, t.qy+1, 0), b.from(r, t.qx, 0), b.from(r, t.qy, 0),
		t.scaleY, t.radius, t.inertia[number], t.model.Low, t.model.High)
	if below >= 0 {
		t.closeRow(below, arrayPoint)
	}
}

func (t *tvStepper[T]) price(r int) {
	b, below, behind := t.b, t.next(r, 0, 1), t.next(r, 1, 0)
	from, _ := b.columns()
	gap, value, change := t.set.TvGap(b.owned(r, t.qx), b.from(r, t.qy, from), b.from(r, t.qz, from),
		b.from(r, arrayPoint, from), b.from(below, arrayPoint, from), b.from(behind, arrayPoint, from),
		b.from(r, arrayX, from), b.from(below, arrayX, from), b.from(behind, arrayX, from), t.scaleY, t.scaleZ, t.radius)
	weight := t.model.Norms[0].Weight
	t.t.sums[pass.Gap] += gap
	t.t.price += weight * value
	t.t.priceChange += weight * change
}
