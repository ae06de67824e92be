package tiles

import (
	"slices"

	"github.com/proxtile/proxtile/internal/pass"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// A tvSweep is the sweep for total variation alone, on one brick of a tile. It goes down each plane a
// batch of rows at a time. Loading, each dual step, storing and the sums follow each other a row apart,
// and in a stack a plane apart too, so each finds the rows of the one before in the cache.
type tvSweep[T kernel.Float] struct {
	sweep[T]
	*brickRing[T]
	brick          partition.Box
	next           partition.Box // the window that this thread is likely to take next
	tallies        []tally       // of the tile's courses
	ownCourses     []int
	courseWidth    int
	axes           int
	lag            int // the planes by which one step trails the one before
	scaleY, scaleZ T
	radius, spread T
	ration         int // the samples to prefetch after each group of rows
}

// fusibleTV reports whether the norms are total variation alone.
func (s *sweep[T]) fusibleTV() bool {
	return len(s.model.Norms) == 1 && isGradient(s.model.Norms[0]) && !s.thresholds && s.spansAPlane()
}

// bricks divides the tile. The fewer the threads, the larger a brick and the less is done twice in its
// halo. That changes no pixel, and no sum either, since each course of a brick has its own.
func (s *sweep[T]) bricks(flat bool) partition.Grid {
	grid := partition.Grid{Shape: s.box().Size(), Tile: largestBrick(s.box().Size(), flat)}
	tooFew := func() bool { return grid.Len()*len(s.local) < 4*len(s.threads)-3 }
	if tooFew() {
		grid.Tile[2] = courseWidth(grid.Shape[2], flat)
	}
	for grid.Tile[1] > courseRows && tooFew() {
		grid.Tile[1] -= courseRows
	}
	return grid
}

func (s *sweep[T]) sweepTV() {
	norm, box, depth := &s.model.Norms[0], s.box(), s.steps+1
	common := tvSweep[T]{sweep: *s, axes: len(norm.Components), scaleY: T(norm.Components[1].Scale), radius: T(norm.Weight), spread: T(norm.Spread())}
	if common.axes == 3 {
		common.lag, common.scaleZ = 1, T(norm.Components[2].Scale)
	}
	for _, f := range s.shared {
		s.views[f].ahead = 0 // The wish list does better.
	}
	bricks := s.bricks(common.lag == 0)
	courses := partition.Grid{Shape: bricks.Shape, Tile: [3]int{bricks.Tile[0], courseRows, courseWidth(bricks.Shape[2], common.lag == 0)}}
	common.courseWidth = courses.Tile[2]
	s.courses = slices.Grow(s.courses[:0], courses.Len())[:courses.Len()]
	clear(s.courses)
	common.tallies = s.courses
	windowOf := func(brick int) partition.Box {
		return moved(bricks.Owned(brick), box.Min).Grow([3]int{depth * common.lag, depth, depth}).Intersect(partition.Box{Max: s.grids[imageGrid].Shape})
	}
	s.eachUnit(bricks.Len(), func(k *task[T], brick int) {
		t := common
		t.task, t.brickRing, t.brick, t.ownCourses = k, &k.ring, moved(bricks.Owned(brick), box.Min), courses.Touching(bricks.Owned(brick))
		if brick+1 < bricks.Len() {
			t.next = windowOf(brick + 1)
		}
		t.reset(windowOf(brick), t.lag == 0, t.steps, &k.band.samples)
		for front := t.window.Min[0]; front < t.window.Max[0]+(t.steps+1)*t.lag; front++ {
			t.round(front)
		}
	})
	s.addUp(common.tallies)
}

// plane is planeOf, but in the identity metric all planes have the same steps.
func (t *tvSweep[T]) plane(z, array int) []T {
	if t.even && (array == arrayS || array == brickStep) && t.holds(z) {
		z = t.window.Min[0]
	}
	return t.planeOf(z, array)
}

// behind returns the plane after z. At the edge that is z itself, so the difference is zero.
func (t *tvSweep[T]) behind(z int) int { return min(z+t.lag, t.window.Max[0]-1) }

// near reports whether a plane of the window is no further than that from the brick.
func (t *tvSweep[T]) near(z, distance int) bool {
	return t.holds(z) && z >= t.brick.Min[0]-distance && z < t.brick.Max[0]+distance
}

// rowsNear returns the rows of the window that are no further than that from the brick.
func (t *tvSweep[T]) rowsNear(distance int) (from, to int) {
	return max(t.brick.Min[1]-distance-t.window.Min[1], 0), min(t.brick.Max[1]+distance-t.window.Min[1], t.height)
}

// batchBefore returns the part of the batch of rows that ends at end which lies within a range.
func (t *tvSweep[T]) batchBefore(end, first, last int) (from, to int) {
	return max(end-t.batchRows, first), min(end, last)
}

// round loads one plane, and moves everything that trails it on by a plane.
func (t *tvSweep[T]) round(front int) {
	ready := front - t.steps*t.lag // the last plane that all steps pass
	steps, point := t.dualSteps[:t.steps], t.imagePlanes(ready, brickQ)
	for number := range steps {
		t.planStep(&steps[number], front-number*t.lag, number)
	}
	first, last := t.rowsNear(0)
	for loaded := t.batchRows; loaded-t.batchRows < t.height+t.steps+2; loaded += t.batchRows {
		if from, to := t.batchBefore(loaded, 0, t.height); t.holds(front) && from < to {
			t.load(front, from, to)
		}
		t.wish(front, ready, loaded)
		if z := front - t.lag; t.steps > 0 && t.holds(z) {
			t.sizeSteps(z, loaded-1)
		}
		for end := loaded - t.batchRows + t.groupRows; end <= loaded; end += t.groupRows {
			for number := range steps {
				t.advance(&steps[number], end-1-number)
			}
		}
		passed := loaded - 1 - t.steps
		if from, to := t.batchBefore(passed, first, last); t.near(ready, 0) {
			t.store(ready, from, to)
		}
		if from, to := t.batchBefore(passed, first, min(last+1, t.height)); !t.midway && t.near(ready, 1) {
			t.image(&point, from, to)
		}
		if from, to := t.batchBefore(passed-1, first, last); !t.midway && t.near(ready-t.lag, 0) {
			t.finish(ready-t.lag, from, to)
		}
		t.wishes.finish(t.set)
	}
}

// rowsOf returns some rows of one plane of a window.
func rowsOf(window partition.Box, z, from, to int) partition.Box {
	window.Min[0], window.Max[0], window.Min[1], window.Max[1] = z, z+1, window.Min[1]+from, min(window.Min[1]+to, window.Max[1])
	return window
}

// wish lists the rows that will be loaded next, and those of the tile that the next batch writes.
func (t *tvSweep[T]) wish(front, ready, loaded int) {
	w := &t.wishes
	w.reset()
	coming := rowsOf(t.window, front, loaded, loaded+t.batchRows)
	switch {
	case loaded >= t.height+t.batchRows:
	case loaded >= t.height && t.holds(front+1):
		coming = rowsOf(t.window, front+1, 0, t.batchRows)
	case loaded >= t.height && t.lag == 0:
		coming = rowsOf(t.next, t.next.Min[0], 0, t.batchRows)
	}
	for _, f := range t.shared {
		t.views[f].eachPatch(coming, func(p kernel.Patch[T], _, _ int) { w.add(p) })
	}
	first, last := t.rowsNear(0)
	if from, to := t.batchBefore(loaded+t.batchRows-1-t.steps, first, last); from < to {
		for i := 0; i < len(t.outlets) && t.near(ready, 0); i++ {
			w.add(t.inTile(t.outlets[i].to, ready, from, to))
		}
		if !t.midway && t.near(ready-t.lag, 0) {
			w.add(t.inTile(t.d, ready-t.lag, from, to))
			// In a stack, what was loaded some planes ago has left the second cache.
			for _, samples := range [][]T{t.x, t.g, t.scale}[:t.lag*(3-count(t.even))] {
				w.add(t.inTile(samples, ready-t.lag, from, to))
			}
		}
	}
	t.ration = w.samples / (batchGroups*t.steps + 1)
}

// inTile returns the brick's part of some rows, in one of the tile's arrays.
func (t *tvSweep[T]) inTile(samples []T, z, from, to int) kernel.Patch[T] {
	box := t.box()
	return kernel.Patch[T]{Samples: samples[box.Index(z, t.window.Min[1]+from, t.brick.Min[2]):], Width: t.brick.Max[2] - t.brick.Min[2], Rows: to - from, Pitch: box.Max[2] - box.Min[2]}
}

// owned returns a plane of an array, moved so that each row begins at the brick's first column.
func (t *tvSweep[T]) owned(z, array int) []T {
	return t.plane(z, array)[t.brick.Min[2]-t.window.Min[2]:]
}

func (t *tvSweep[T]) load(z, from, to int) {
	read := func(array int, f field) []T {
		rows := t.stretch(t.plane(z, array), from, to)
		t.views[f].readPatch(z, t.window.Min[1]+from, t.window.Min[2], kernel.Patch[T]{Samples: rows, Width: t.width, Rows: to - from, Pitch: t.pitch})
		return rows
	}
	array := arrayX
	if t.prox.SkipSums {
		array = arrayPoint
	}
	x, target, steps := read(array, image), read(arrayZ, gradient), t.stretch(t.plane(z, arrayS), from, to)
	if t.even {
		t.set.AddScaledRow(target, x, target, T(-t.prox.Alpha))
		for row := 0; z == t.window.Min[0] && from < t.slots && row < to-from; row++ {
			t.set.FillRow(steps[row*t.pitch:][:t.width], T(t.prox.Alpha))
		}
	} else if t.set.GradientStep(target, steps, x, target, read(arrayS, metric), T(t.prox.Alpha)); to == t.height {
		clear(t.stretch(t.plane(z, arrayS), to, to+1)) // The ring may have held another row there.
	}
	if !t.prox.SkipSums {
		t.closeEdges(t.plane(z, arrayX), from, to)
	}
	for _, f := range t.shifts {
		t.addShift(t.prox, f, target, steps, read(arrayThreshold, f))
	}
	if hasThresholds(t.model) { // |x| = x
		t.set.AddProductRow(target, steps, read(arrayThreshold, threshold), -1)
	} else if t.model.L1 > 0 {
		t.set.AddScaledRow(target, target, steps, T(-t.model.L1))
	}
	for axis := range t.axes {
		if read(brickQ+axis, t.extra.dual[axis]); t.done > 0 {
			read(brickP+axis, t.extra.momentum[axis])
		}
	}
}

// sizeSteps finds the dual step sizes of the batch of rows before end.
func (t *tvSweep[T]) sizeSteps(z, end int) {
	from, to := t.batchBefore(end, 0, t.height)
	if t.even && (z > t.window.Min[0] || from >= t.slots) {
		return
	}
	sizes, steps, behind := t.plane(z, brickStep), t.plane(z, arrayS), t.plane(t.behind(z), arrayS)
	for from < to {
		at, end := t.at(from), t.stretchEnd(from, to)
		t.set.TvStepSize(t.stretch(sizes, from, end), steps[at:], steps[t.at(from+1):], behind[at:], t.spread)
		from = end
	}
}

// closeEdges copies the image's last column and row beyond them, so that the differences across them are zero.
func (t *tvSweep[T]) closeEdges(plane []T, from, to int) {
	shape := &t.grids[imageGrid].Shape
	for row := from; t.window.Max[2] == shape[2] && row < to; row++ {
		plane[t.at(row)+t.width] = plane[t.at(row)+t.width-1]
	}
	if to == t.height && from < to && t.window.Max[1] == shape[1] {
		copy(t.stretch(plane, to, to+1), plane[t.at(to-1):])
	}
}

// store writes the brick's duals to the tile.
func (t *tvSweep[T]) store(z, from, to int) {
	for from < to {
		end := t.stretchEnd(from, to)
		for _, out := range t.outlets {
			array := brickQ + out.component
			if out.momentum && t.steps+t.done > 0 {
				array = brickP + out.component
			}
			dst := t.inTile(out.to, z, from, end)
			t.set.CopyBlock(dst.Samples, t.owned(z, array)[t.at(from):], dst.Width, dst.Rows, dst.Pitch, t.pitch, 0)
		}
		from = end
	}
}

// finish writes the brick's part of d, and adds up its sums.
func (t *tvSweep[T]) finish(z, from, to int) {
	if from >= to {
		return
	}
	d := t.inTile(t.d, z, from, to)
	corner := len(t.d) - len(d.Samples)
	x, g, scale := t.x[corner:], t.g[corner:], t.scale[corner:]
	point, pointBehind, old, oldBehind := t.owned(z, arrayPoint), t.owned(t.behind(z), arrayPoint), t.owned(z, arrayX), t.owned(t.behind(z), arrayX)
	qx, qy, qz := t.owned(z, brickQ), t.owned(z, brickQ+1), t.owned(z, brickQ+t.axes-1)
	first, _ := t.rowsNear(0)
	across, weight := (d.Width+t.courseWidth-1)/t.courseWidth, t.model.Norms[0].Weight
	for row := from; row < to; row++ {
		for i, number := range t.ownCourses[(row-first)/courseRows*across:][:across] {
			course, left := &t.tallies[number], i*t.courseWidth
			t.sums, t.penalty = &course.sums, &course.penalty
			at, below, inTile, width, metric := t.at(row)+left, t.at(row+1)+left, (row-from)*d.Pitch+left, min(t.courseWidth, d.Width-left), t.ones
			if !t.even {
				metric = scale[inTile:]
			}
			t.finishDirection(d.Samples[inTile:][:width], point[at:], x[inTile:], g[inTile:], metric, t.reach, t.last)
			if !t.last {
				continue
			}
			var gap, value, change float64
			if t.prox.SkipSums {
				gap, value = t.set.TvBareGap(qx[at:][:width], qy[at:], qz[at:], point[at:], point[below:], pointBehind[at:], t.scaleY, t.scaleZ, t.radius)
			} else {
				gap, value, change = t.set.TvGap(qx[at:][:width], qy[at:], qz[at:], point[at:], point[below:], pointBehind[at:],
					old[at:], old[below:], oldBehind[at:], t.scaleY, t.scaleZ, t.radius)
			}
			t.sums[pass.Gap] += gap
			t.penalty.add(weight*value, weight*change)
		}
	}
}
