package operator

import (
	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/partition"
)

// rim is how many coarse samples lie before the first pixel. Their splines still reach it.
const rim = 1

// A CoarseGrid is the samples of the haze. Sample j lies on pixel (j − rim)·factor, whatever the
// tiles, and belongs to the tile that holds the nearest pixel.
type CoarseGrid struct {
	fine   partition.Grid
	factor int
}

func coarseGridOf(p problem.Problem) CoarseGrid { return CoarseGrid{p.Grid(), p.Haze.Factor} }

// reach is that of the spline, in pixels.
func (g CoarseGrid) reach() int { return 2 * (g.factor - 1) }

func (g CoarseGrid) shape() [3]int { return g.Around(partition.Box{Max: g.fine.Shape}).Max }

// firstFrom returns the first sample that lies on or after a pixel.
func (g CoarseGrid) firstFrom(pixel int) int { return (pixel + (rim+1)*g.factor - 1) / g.factor }

// Around returns the samples whose splines reach a box of pixels.
func (g CoarseGrid) Around(box partition.Box) partition.Box {
	for axis := 1; axis < 3; axis++ {
		box.Min[axis], box.Max[axis] = g.firstFrom(box.Min[axis]-g.reach()), g.firstFrom(box.Max[axis]+g.reach())
	}
	return box
}

// Owned returns a tile's samples. A tile of a few pixels may have none.
func (g CoarseGrid) Owned(tile int) partition.Box {
	box, shape := g.fine.Owned(tile), g.shape()
	for axis := 1; axis < 3; axis++ {
		if box.Min[axis] > 0 {
			box.Min[axis] = g.firstFrom(box.Min[axis])
		}
		if box.Max[axis] < g.fine.Shape[axis] {
			box.Max[axis] = g.firstFrom(box.Max[axis])
		} else {
			box.Max[axis] = shape[axis]
		}
	}
	return box
}

// Touching lists the tiles that own samples of a box.
func (g CoarseGrid) Touching(samples partition.Box) (tiles []int) {
	pixels := samples
	for axis := 1; axis < 3; axis++ {
		nearest := func(sample int) int { return max(0, min((sample-rim)*g.factor, g.fine.Shape[axis]-1)) }
		pixels.Min[axis], pixels.Max[axis] = nearest(samples.Min[axis]), nearest(samples.Max[axis]-1)+1
	}
	for _, tile := range g.fine.Touching(pixels) {
		if g.Owned(tile).Intersect(samples).Len() > 0 {
			tiles = append(tiles, tile)
		}
	}
	return tiles
}

// Under returns the pixels that the splines of some samples cover, those outside the image included.
func (g CoarseGrid) Under(samples partition.Box) partition.Box {
	if samples.Len() == 0 {
		return partition.Box{}
	}
	for axis := 1; axis < 3; axis++ {
		samples.Min[axis] = (samples.Min[axis]-rim)*g.factor - g.reach()
		samples.Max[axis] = (samples.Max[axis]-1-rim)*g.factor + g.reach() + 1
	}
	return samples
}
