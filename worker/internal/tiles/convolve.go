package tiles

import (
	"slices"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/blur"
	"github.com/proxtile/proxtile/worker/internal/kernel"
	"github.com/proxtile/proxtile/worker/internal/operator"
)

// A rowSink takes a row of a blur, with its place in an array that holds the whole box. It runs in a
// unit, on that unit's task.
type rowSink[T kernel.Float] func(k *task[T], first, end int, row []T)

// crewFor returns the threads that make a box's rows for a sink, and for the chain's links after it.
func (k *task[T]) crewFor(box partition.Box, sink rowSink[T]) operator.Crew[T] {
	return operator.Crew[T]{Own: &k.workspace, Each: func(units int, work func(int, *operator.Workspace[T], blur.Emit[T])) {
		k.eachUnit(units, func(k *task[T], unit int) {
			work(unit, &k.workspace, func(z, y int, row []T) {
				first := box.Index(z, y, box.Min[2])
				sink(k, first, first+len(row), row)
				k.follow(first, first+len(row))
			})
			k.catchUp()
		})
	}}
}

// convolve applies H or Hᵀ to a shared field for one box, in units that may read side by side. In
// fused work it heads a chain.
func (k *task[T]) convolve(dir operator.Direction, from field, box partition.Box, sink rowSink[T]) {
	crew, read, own := k.crewFor(box, sink), k.rows(from), haze+field(slices.Index(k.shared, from))
	if k.operator.Haze != nil {
		crew = k.operator.Coarse.Expand(crew, box, k.in(own))
	}
	k.lead(box.Len(), func() { k.operator.Core.Apply(crew, dir, box, read) })
	k.drop(own)
}

// scheduleHaze gives each tile the haze of some fields around it, for the blur in the next stage.
func (e *engine[T]) scheduleHaze(r reach, shared []field) {
	e.after(reach{reduce: true}, shared, func(k *task[T]) {
		box := k.t.boxes[coarseGrid]
		for i := 0; i < len(shared) && box.Len() > 0; i++ {
			e.operator.Coarse.Reduce(k.crewFor(box, nil), box, k.rows(shared[i]), k.out(reduced+field(i)))
		}
	})
	r.haze = true
	e.after(r, []field{reduced, reduced + 1}[:len(shared)], func(k *task[T]) {
		box := k.t.boxes[hazeGrid]
		for i := range field(len(shared)) {
			e.operator.Haze.Apply(k.crewFor(box, into(k.out(haze+i))), r.direction(), box, k.view(reduced+i).readPatch)
			k.drop(reduced + i)
		}
	})
}

// into returns the sink that fills an array.
func into[T kernel.Float](dst []T) rowSink[T] {
	return func(k *task[T], first, end int, row []T) { k.set.StreamRow(dst[first:end], row) }
}
