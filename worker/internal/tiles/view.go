package tiles

import (
	"slices"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// rowsAhead is how far a view prefetches.
const rowsAhead = 8

// A view reads one field of a tile and its halo, wherever the pieces lie. Units may share it.
type view[T kernel.Float] struct {
	parts []viewPart[T] // one for each piece of the halo
	cells *cells
	set   *kernel.Set[T]
	ahead int // how many rows further down a read prefetches
}

type viewPart[T kernel.Float] struct {
	box     partition.Box // the pixels that it gives
	samples []T           // nil for zeros
	// The pixel z, y, x is at origin + z·plane + y·row + x.
	origin, plane, row int
}

// layOut says which pixels the samples hold.
func (p *viewPart[T]) layOut(box partition.Box) {
	size := box.Size()
	p.origin, p.plane, p.row = box.Index(0, 0, 0), size[1]*size[2], size[2]
}

// view returns a field as it was when the stage began. It must be among the stage's shared fields.
func (k *task[T]) view(f field) *view[T] {
	v := &k.views[f]
	v.parts, v.cells, v.set, v.ahead = v.parts[:0], &k.cells, k.set, rowsAhead
	for _, need := range k.needs {
		part, layout, source := viewPart[T]{box: need.box}, need.box, k.tiles[need.tile]
		switch {
		case source == nil:
			payload := k.exchange.in[k.Owners[need.tile]].samples
			part.samples, layout = payload[slices.Index(k.shared, f)*(len(payload)/len(k.shared))+need.at:], need.sent
		case source.blocks[f].absent():
		case source.blocks[f].slot == 0:
			part.samples, layout = source.blocks[f].samples, source.box(f)
		default:
			part.samples = k.borrow(need.box.Len())
			k.fail(k.extract(source, f, need.box, part.samples))
		}
		part.layOut(layout)
		v.parts = append(v.parts, part)
	}
	return v
}

// borrow returns an array that lasts until the task ends.
func (k *task[T]) borrow(length int) []T {
	used := len(k.arena)
	if used+length > cap(k.arena) {
		k.arena, used = make([]T, 0, cap(k.arena)+length), 0
	}
	k.arena = k.arena[:used+length]
	return k.arena[used:]
}

// read fills dst with the pixels of a row from x0 on.
func (v *view[T]) read(z, y, x0 int, dst []T) { v.readPatch(z, y, x0, kernel.RowPatch(dst)) }

// eachPatch visits the parts of a box one plane deep, with their places in it. One of zeros has no samples.
func (v *view[T]) eachPatch(box partition.Box, visit func(p kernel.Patch[T], row, column int)) {
	z := box.Min[0]
	for i := range v.parts {
		part := &v.parts[i]
		top, left := max(box.Min[1], part.box.Min[1]), max(box.Min[2], part.box.Min[2])
		p := kernel.Patch[T]{Width: min(box.Max[2], part.box.Max[2]) - left, Rows: min(box.Max[1], part.box.Max[1]) - top, Pitch: part.row}
		if z < part.box.Min[0] || z >= part.box.Max[0] || p.Width <= 0 || p.Rows <= 0 {
			continue
		}
		if part.samples != nil {
			p.Samples = part.samples[part.origin+z*part.plane+top*part.row+left:]
		}
		visit(p, top-box.Min[1], left-box.Min[2])
	}
}

// readPatch fills dst with the pixels of plane z from row y and column x0 on.
func (v *view[T]) readPatch(z, y, x0 int, dst kernel.Patch[T]) {
	for end := y + dst.Rows; y < end; {
		pieces, bottom := v.cells.crossing(z, y)
		rows := min(bottom, end) - y
		for _, index := range pieces {
			part := &v.parts[index]
			from, to := max(x0, part.box.Min[2]), min(x0+dst.Width, part.box.Max[2])
			if from >= to {
				continue
			}
			place := kernel.Patch[T]{Samples: dst.Samples[(y+dst.Rows-end)*dst.Pitch+from-x0:], Width: to - from, Rows: rows, Pitch: dst.Pitch}
			if part.samples == nil {
				place.Clear()
				continue
			}
			src := part.samples[part.origin+z*part.plane+y*part.row+from:]
			v.set.CopyBlock(place.Samples, src, to-from, rows, dst.Pitch, part.row, v.ahead*part.row)
		}
		y += rows
	}
}

// cells divides Z and Y at the edges of a halo's pieces, which spares a read the search for them.
type cells struct {
	edges  [2][]int
	starts []int // into pieces, by cell
	pieces []int // those that cross each cell
}

func (c *cells) divide(needs []piece) {
	for axis, edges := range c.edges {
		edges = edges[:0]
		for _, need := range needs {
			edges = append(edges, need.box.Min[axis], need.box.Max[axis])
		}
		slices.Sort(edges)
		c.edges[axis] = slices.Compact(edges)
	}
	c.starts, c.pieces = append(c.starts[:0], 0), c.pieces[:0]
	for _, z := range c.edges[0] {
		for _, y := range c.edges[1] {
			for i := range needs {
				if box := &needs[i].box; box.Min[0] <= z && z < box.Max[0] && box.Min[1] <= y && y < box.Max[1] {
					c.pieces = append(c.pieces, i)
				}
			}
			c.starts = append(c.starts, len(c.pieces))
		}
	}
}

// crossing returns the pieces that hold a part of a row, and the first row below it that others may hold.
func (c *cells) crossing(z, y int) (pieces []int, bottom int) {
	rows := c.edges[1]
	top := lastEdge(rows, y)
	cell := lastEdge(c.edges[0], z)*len(rows) + top
	return c.pieces[c.starts[cell]:c.starts[cell+1]], rows[top+1]
}

func lastEdge(edges []int, at int) (index int) {
	for index+1 < len(edges) && edges[index+1] <= at {
		index++
	}
	return index
}
