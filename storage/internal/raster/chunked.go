package raster

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/proxtile/proxtile/partition"
)

// A Part is a box of one time and channel, and the array that receives it row by row.
type Part struct {
	T, C int
	Box  partition.Box
	Dst  []float64
}

var partBuffers = sync.Pool{New: func() any { return new([]float64) }}

// ReadChunks cuts a part along a grid of chunks of the given shape in T, C, Z, Y, X. It calls read,
// up to parallel at a time, with each chunk's place in the grid and a part relative to that chunk.
func ReadChunks(ctx context.Context, whole Part, chunk [5]int, parallel int, read func(ctx context.Context, index [5]int, part Part) error) error {
	var touched partition.Box
	for axis := range 3 {
		touched.Min[axis], touched.Max[axis] = whole.Box.Min[axis]/chunk[Z+axis], (whole.Box.Max[axis]-1)/chunk[Z+axis]+1
	}
	size := touched.Size()
	readOne := func(ctx context.Context, i int) error {
		index := [5]int{whole.T / chunk[T], whole.C / chunk[C], touched.Min[0] + i/size[2]/size[1], touched.Min[1] + i/size[2]%size[1], touched.Min[2] + i%size[2]}
		part := Part{T: whole.T % chunk[T], C: whole.C % chunk[C], Dst: whole.Dst}
		var shared partition.Box
		for axis := range 3 {
			origin := index[Z+axis] * chunk[Z+axis]
			shared.Min[axis], shared.Max[axis] = max(whole.Box.Min[axis], origin), min(whole.Box.Max[axis], origin+chunk[Z+axis])
			part.Box.Min[axis], part.Box.Max[axis] = shared.Min[axis]-origin, shared.Max[axis]-origin
		}
		if shared == whole.Box {
			return read(ctx, index, part)
		}
		buffer := partBuffers.Get().(*[]float64)
		defer partBuffers.Put(buffer)
		if len(*buffer) < shared.Len() {
			*buffer = make([]float64, shared.Len())
		}
		part.Dst = (*buffer)[:shared.Len()]
		err := read(ctx, index, part)
		CopyBox(whole.Dst, whole.Box, part.Dst, shared)
		return err
	}
	if parallel <= 1 || touched.Len() == 1 {
		for i := range touched.Len() {
			if err := readOne(ctx, i); err != nil {
				return err
			}
		}
		return ctx.Err()
	}
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(parallel)
	for i := 0; i < touched.Len() && running.Err() == nil; i++ {
		group.Go(func() error { return readOne(running, i) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// CopyBox copies the pixels that two boxes share, between the arrays that hold them row by row.
func CopyBox(dst []float64, to partition.Box, src []float64, from partition.Box) {
	shared := to.Intersect(from)
	for z := shared.Min[0]; z < shared.Max[0] && shared.Len() > 0; z++ {
		for y := shared.Min[1]; y < shared.Max[1]; y++ {
			copy(dst[to.Index(z, y, shared.Min[2]):][:shared.Size()[2]], src[from.Index(z, y, shared.Min[2]):])
		}
	}
}
