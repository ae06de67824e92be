package tiles

import (
	"slices"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// A piece this narrow is copied beforehand. Read row by row, each row would wait for memory alone.
const narrow = 32

// A view reads one field of a tile and its halo, wherever the pieces lie.
type view[T kernel.Float] struct {
	parts []viewPart[T]
	// active holds the parts that cross the rows of band, which spares most reads a search.
	active []*viewPart[T]
	band   partition.Box
	fetch  func(dst, src []T)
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
	v.parts, v.band, v.fetch = v.parts[:0], partition.Box{}, k.set.StreamRow
	for _, need := range k.needs {
		part, layout, source := viewPart[T]{box: need.box}, need.box, k.tiles[need.tile]
		switch {
		case source == nil:
			payload := k.inbox.from[k.Owners[need.tile]]
			part.samples = payload[slices.Index(k.shared, f)*(len(payload)/len(k.shared))+need.at:]
		case source.blocks[f].absent():
		case source.blocks[f].slot == 0 && (source == k.t || need.box.Size()[2] > narrow):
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
func (v *view[T]) read(z, y, x0 int, dst []T) {
	if z < v.band.Min[0] || z >= v.band.Max[0] || y < v.band.Min[1] || y >= v.band.Max[1] {
		v.find([2]int{z, y})
	}
	for _, part := range v.active {
		from, to := max(x0, part.box.Min[2]), min(x0+len(dst), part.box.Max[2])
		switch {
		case from >= to:
		case part.samples == nil:
			clear(dst[from-x0 : to-x0])
		case to-from > narrow:
			v.fetch(dst[from-x0:to-x0], part.samples[part.origin+z*part.plane+y*part.row+from:])
		default:
			copy(dst[from-x0:to-x0], part.samples[part.origin+z*part.plane+y*part.row+from:])
		}
	}
}

func (v *view[T]) find(row [2]int) {
	const far = 1 << 40
	v.active, v.band = v.active[:0], partition.Box{Min: [3]int{-far, -far}, Max: [3]int{far, far}}
	for i := range v.parts {
		part, crosses := &v.parts[i], true
		for axis, at := range row {
			for _, edge := range [2]int{part.box.Min[axis], part.box.Max[axis]} {
				if edge <= at {
					v.band.Min[axis] = max(v.band.Min[axis], edge)
				} else {
					v.band.Max[axis] = min(v.band.Max[axis], edge)
				}
			}
			crosses = crosses && part.box.Min[axis] <= at && at < part.box.Max[axis]
		}
		if crosses {
			v.active = append(v.active, part)
		}
	}
}
