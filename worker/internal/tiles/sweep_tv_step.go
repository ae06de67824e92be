package tiles

import "github.com/proxtile/proxtile/worker/internal/kernel"

// imagePlanes are what the image of a dual point takes, and the plane that it goes to.
type imagePlanes[T kernel.Float] struct{ x, z, s, qx, qy, qz, beforeQZ []T }

func (t *tvSweep[T]) imagePlanes(z, dual int) imagePlanes[T] {
	return imagePlanes[T]{t.plane(z, arrayPoint), t.plane(z, arrayZ), t.plane(z, arrayS), t.plane(z, dual), t.plane(z, dual+1), t.plane(z, dual+2), t.plane(z-1, dual+2)}
}

func (t *tvSweep[T]) image(p *imagePlanes[T], from, to int) {
	for row := from; row < to; {
		at, above, end := t.at(row), t.at(row-1), t.stretchEnd(row, to)
		if x := t.stretch(p.x, row, end); t.axes == 2 {
			t.set.TvImage2D(x, p.z[at:], p.s[at:], p.qx[at-1:], p.qy[at:], p.qy[above:], t.wishes.take(x), t.scaleY, t.model.Low, t.model.High)
		} else {
			t.set.TvImage3D(x, p.z[at:], p.s[at:], p.qx[at-1:], p.qy[at:], p.qy[above:], p.qz[at:], p.beforeQZ[at:],
				t.wishes.take(x), t.scaleY, t.scaleZ, t.model.Low, t.model.High)
		}
		row = end
	}
	t.closeEdges(p.x, from, to)
}

// extrapolated returns the arrays that hold p before a step. Until inertia sets in, and after the
// last step of all, p is q and is not written out.
func (t *tvSweep[T]) extrapolated(number int) int {
	if t.done == 0 && number < min(2, t.steps) || number == t.steps && !t.more {
		return brickQ
	}
	return brickP
}

// A dualStep finds the image of p in one plane, and with it takes a step in the plane that trails it.
type dualStep[T kernel.Float] struct {
	images, ascends bool
	imagePlanes     imagePlanes[T]
	x, behind, size []T
	p, q, old       [3][]T
	inertia         T
	first, last     int // the rows that it moves
	next            int // the first row with no image yet
}

func (t *tvSweep[T]) planStep(s *dualStep[T], front, number int) {
	distance, z := t.steps-number, front-t.lag
	s.ascends = t.near(z, distance)
	s.images = t.holds(front) && (s.ascends || t.near(front, distance))
	before, after := t.extrapolated(number), t.extrapolated(number+1)
	if s.inertia = t.inertia[number]; after == brickQ {
		s.inertia = 0
	}
	s.imagePlanes, s.size = t.imagePlanes(front, before), t.plane(z, brickStep)
	s.x, s.behind = t.plane(z, arrayPoint), t.plane(t.behind(z), arrayPoint)
	for axis := range t.axes {
		s.p[axis], s.q[axis], s.old[axis] = t.plane(z, after+axis), t.plane(z, brickQ+axis), t.plane(z, before+axis)
	}
	s.first, s.last = t.rowsNear(distance)
	s.next = s.first
}

// advance finds a step's image up to a row, and moves the duals up to the row before.
func (t *tvSweep[T]) advance(s *dualStep[T], to int) {
	from := s.next
	if s.next = max(min(to, s.last+1), from); s.next == from {
		return
	}
	if s.images {
		t.image(&s.imagePlanes, from, min(s.next, t.height))
	}
	for row := max(from-1, s.first); s.ascends && row < s.next-1; {
		at, below, end := t.at(row), t.at(row+1), t.stretchEnd(row, s.next-1)
		if px, p, q, old := t.stretch(s.p[0], row, end), &s.p, &s.q, &s.old; t.axes == 2 {
			t.set.TvAscend2D(px, p[1][at:], q[0][at:], q[1][at:], old[0][at:], old[1][at:],
				s.x[at:], s.x[below:], s.size[at:], t.wishes.take(px), t.scaleY, t.radius, s.inertia)
		} else {
			t.set.TvAscend3D(px, p[1][at:], p[2][at:], q[0][at:], q[1][at:], q[2][at:], old[0][at:], old[1][at:], old[2][at:],
				s.x[at:], s.x[below:], s.behind[at:], s.size[at:], t.wishes.take(px), t.wishes.take(px), t.scaleY, t.scaleZ, t.radius, s.inertia)
		}
		row = end
	}
	t.wishes.fetch(t.set, t.ration)
}
