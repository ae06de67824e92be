package operator

import (
	"sync"

	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/blur"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// A blend is the filter Σ HₖWₖ, where Hₖ is the convolution of one point of a lattice and Wₖ its hat
// function. A box takes only the terms whose light reaches it, so its cost does not grow with the lattice.
type blend[T kernel.Float] struct {
	set   *kernel.Set[T]
	whole partition.Box
	reach [3]int
	terms []term[T]
}

type term[T kernel.Float] struct {
	support partition.Box
	hats    [3][]T // over the support
	// blur is made on first use, since a worker meets few of a large lattice's terms.
	blur func() convolution[T]
}

func newBlend[T kernel.Float](set *kernel.Set[T], r recipe) *blend[T] {
	b := &blend[T]{set: set, whole: partition.Box{Max: r.Shape}, reach: [3]int{r.PSFShape[0] / 2, r.PSFShape[1] / 2, r.PSFShape[2] / 2}}
	for point := range r.values {
		support, place := r.support(point)
		if support.Len() == 0 {
			continue
		}
		t := term[T]{support: support, blur: sync.OnceValue(func() convolution[T] {
			op, _ := blur.New(set, r.term(point)) // it differs from the checked one in finite values alone
			return convolution[T]{op}
		})}
		for axis := range t.hats {
			for at := support.Min[axis]; at < support.Max[axis]; at++ {
				t.hats[axis] = append(t.hats[axis], T(problem.Hat(r.knots[axis], place[axis], float64(at))))
			}
		}
		b.terms = append(b.terms, t)
	}
	return b
}

func (b *blend[T]) Needs(_ Direction, out partition.Box) []partition.Box {
	return []partition.Box{out.Grow(b.reach).Intersect(b.whole)}
}

func (b *blend[T]) Apply(crew Crew[T], dir Direction, out partition.Box, read blur.Rows[T]) {
	sum := sized(&crew.Own.sum, out.Len())
	rowOf := func(z, y int, part partition.Box) []T { return sum[out.Index(z, y, part.Min[2]):][:part.Size()[2]] }
	crew.eachRow(out, func(z, y int, _ *Workspace[T], _ blur.Emit[T]) { clear(rowOf(z, y, out)) })
	for i := range b.terms {
		t := &b.terms[i]
		part := out.Intersect(t.support)
		if dir == Forward {
			part = out.Intersect(t.support.Grow(b.reach))
		}
		if part.Len() == 0 {
			continue
		}
		c := t.blur()
		part = c.wanted(dir, part)
		from, add := read, func(z, y int, row []T) {
			b.set.AddProductRow(rowOf(z, y, part), row, t.hats[2][part.Min[2]-t.support.Min[2]:], t.hatOfRow(z, y))
		}
		if dir == Forward {
			from, add = b.weighed(t, read), func(z, y int, row []T) { b.set.AddRow(rowOf(z, y, part), row) }
		}
		c.compute(crew.through(func(*Workspace[T], blur.Emit[T]) blur.Emit[T] { return add }), dir, part, from)
	}
	crew.eachRow(out, func(z, y int, _ *Workspace[T], emit blur.Emit[T]) { emit(z, y, rowOf(z, y, out)) })
}

func (t *term[T]) hatOfRow(z, y int) T {
	if !holdsRow(t.support, z, y) {
		return 0
	}
	return t.hats[0][z-t.support.Min[0]] * t.hats[1][y-t.support.Min[1]]
}

// weighed returns the rows of an image times a term's hat.
func (b *blend[T]) weighed(t *term[T], read blur.Rows[T]) blur.Rows[T] {
	return func(z, y, x0 int, dst kernel.Patch[T]) {
		from, to := max(x0, t.support.Min[2]), min(x0+dst.Width, t.support.Max[2])
		if from >= to || z < t.support.Min[0] || z >= t.support.Max[0] {
			dst.Clear()
			return
		}
		dst.Columns(0, from-x0).Clear()
		dst.Columns(to-x0, dst.Width).Clear()
		inside := dst.Columns(from-x0, to-x0)
		read(z, y, from, inside)
		for row := range dst.Rows {
			b.set.ScaledProductRow(inside.Row(row), inside.Row(row), t.hats[2][from-t.support.Min[2]:], t.hatOfRow(z, y+row))
		}
	}
}
