package operator

import (
	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/blur"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// Coarse moves images to the grid of the haze and back. Reduce is D, and Expand is U.
type Coarse[T kernel.Float] struct {
	CoarseGrid
	set      *kernel.Set[T]
	down, up []T   // the spline's taps, and factor times those
	along    []int // the offsets of the taps in a row
}

func newCoarse[T kernel.Float](set *kernel.Set[T], grid CoarseGrid) *Coarse[T] {
	c := &Coarse[T]{CoarseGrid: grid, set: set}
	for i, tap := range problem.Spline(grid.factor) {
		c.down, c.up, c.along = append(c.down, T(tap)), append(c.up, T(tap*float64(grid.factor))), append(c.along, i)
	}
	return c
}

// coarseBatch is how many rows of samples are filtered along X in one call, with whatever lies between them.
const coarseBatch = 4

// A resampler is the memory of one thread's Reduce or Expand.
type resampler[T kernel.Float] struct {
	ring, wide, filtered []T
	offsets              []int
}

// vectors rounds a width up to whole vectors of any instruction set.
func vectors(width int) int { return (width + 15) &^ 15 }

// Reduce fills dst with a box of samples.
func (c *Coarse[T]) Reduce(crew Crew[T], samples partition.Box, read blur.Rows[T], dst []T) {
	if samples.Len() == 0 {
		return
	}
	bands := bandsOf(samples)
	crew.Each(bands.Len(), func(unit int, space *Workspace[T], _ blur.Emit[T]) {
		band := problem.Shift(bands.Owned(unit), samples.Min)
		c.reduceBand(&space.resample, band, read, dst[samples.Index(band.Min[0], band.Min[1], band.Min[2]):])
	})
}

// reduceBand filters along Y first, so that only every factor-th row is filtered along X.
func (c *Coarse[T]) reduceBand(r *resampler[T], band partition.Box, read blur.Rows[T], dst []T) {
	under, size, taps := c.Under(band), band.Size(), len(c.down)
	inside := under.Intersect(partition.Box{Max: c.fine.Shape})
	pitch, slots := vectors(under.Size()[2]), 4*c.factor
	ring, wide, filtered := sized(&r.ring, slots*pitch), sized(&r.wide, coarseBatch*pitch+taps), sized(&r.filtered, coarseBatch*pitch)
	clear(ring)
	r.offsets = r.offsets[:0]
	for slot := range 2 * slots {
		r.offsets = append(r.offsets, slot%slots*pitch)
	}
	for row, loaded := 0, 0; row < size[1]; row++ {
		for end := row*c.factor + taps; loaded < end; {
			y, slot := under.Min[1]+loaded, loaded%slots
			lines := kernel.Patch[T]{Samples: ring[slot*pitch+inside.Min[2]-under.Min[2]:], Width: inside.Size()[2], Rows: 1, Pitch: pitch}
			if holdsRow(inside, band.Min[0], y) {
				lines.Rows = min(end-loaded, slots-slot, inside.Max[1]-y)
				read(band.Min[0], y, inside.Min[2], lines)
			} else {
				lines.Clear()
			}
			loaded += lines.Rows
		}
		waiting := row%coarseBatch + 1
		c.set.Combine(wide[(waiting-1)*pitch:][:pitch], ring, r.offsets[row*c.factor%slots:][:taps], c.down)
		if waiting < coarseBatch && row < size[1]-1 {
			continue
		}
		c.set.Combine(filtered[:waiting*pitch], wide, c.along, c.down)
		for i := range waiting {
			decimate(dst[(row+1-waiting+i)*size[2]:][:size[2]], filtered[i*pitch:], c.factor)
		}
	}
}

// decimate fills dst with every factor-th sample of src.
//
//go:noinline
func decimate[T kernel.Float](dst, src []T, factor int) {
	for i := range dst {
		dst[i] = src[i*factor]
	}
}

// scatter is the adjoint of decimate, for a dst of zeros. Inlined, both would keep their counters on the stack.
//
//go:noinline
func scatter[T kernel.Float](dst, src []T, factor int) {
	for i, sample := range src {
		dst[i*factor] = sample
	}
}

// Expand returns a crew that adds the samples around a box of pixels to each row that is emitted.
func (c *Coarse[T]) Expand(crew Crew[T], box partition.Box, samples []T) Crew[T] {
	return crew.through(func(space *Workspace[T], emit blur.Emit[T]) blur.Emit[T] {
		return c.expander(space, box, samples, emit)
	})
}

func (c *Coarse[T]) expander(space *Workspace[T], box partition.Box, samples []T, emit blur.Emit[T]) blur.Emit[T] {
	const ringRows = 2 * coarseBatch // A pixel lies under four splines at most.
	r, taps, around := &space.resample, len(c.up), c.Around(box)
	pitch, count := vectors(box.Size()[2]+taps-1), around.Size()[2]
	ring, stuffed := sized(&r.ring, ringRows*pitch), sized(&r.wide, coarseBatch*pitch+taps)
	clear(stuffed)
	lead := (around.Min[2]-rim)*c.factor - (box.Min[2] - c.reach())
	plane, origin, next := -1, 0, 0 // The row origin has the ring's first slot.
	return func(z, y int, row []T) {
		first := c.firstFrom(y - c.reach())
		if z != plane || first > next {
			plane, origin, next = z, first, first
		}
		var weights [4]T
		splines := 0
		for tap := y - (first-rim)*c.factor + c.reach(); tap >= 0; tap, splines = tap-c.factor, splines+1 {
			weights[splines] = c.up[tap]
		}
		for ; next < first+splines; next += coarseBatch {
			rows, coarse := min(coarseBatch, around.Max[1]-next), samples[around.Index(z, next, around.Min[2]):]
			for i := range rows {
				scatter(stuffed[i*pitch+lead:], coarse[i*count:][:count], c.factor)
			}
			if ahead := coarse[rows*count:]; len(ahead) > 0 {
				c.set.Prefetch(&ahead[0], coarseBatch*count, 1, 0)
			}
			c.set.Combine(ring[(next-origin)%ringRows*pitch:][:rows*pitch], stuffed, c.along, c.up)
		}
		line := func(spline int) []T { return ring[(first-origin+min(spline, splines-1))%ringRows*pitch:] }
		c.set.AddFourRows(row, line(0), line(1), line(2), line(3), weights[0], weights[1], weights[2], weights[3])
		emit(z, y, row)
	}
}
