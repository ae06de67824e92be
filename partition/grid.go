// Package partition is the geometry of a tiled image: which pixels a tile owns, which tiles lie
// under its halo, and which worker holds it.
package partition

// A Grid cuts an image of the given Shape into tiles of the given size; the last tile on an axis
// may be smaller. Tiles are numbered row by row.
type Grid struct{ Shape, Tile [3]int }

func (g Grid) counts() (counts [3]int) {
	for axis := range 3 {
		counts[axis] = (g.Shape[axis] + g.Tile[axis] - 1) / g.Tile[axis]
	}
	return counts
}

// Len returns the number of tiles.
func (g Grid) Len() int { return Box{Max: g.counts()}.Len() }

// Owned returns the pixels that belong to a tile.
func (g Grid) Owned(tile int) (box Box) {
	counts := g.counts()
	for axis := 2; axis >= 0; axis-- {
		box.Min[axis] = tile % counts[axis] * g.Tile[axis]
		box.Max[axis] = min(box.Min[axis]+g.Tile[axis], g.Shape[axis])
		tile /= counts[axis]
	}
	return box
}

// Touching returns, in order, the tiles that own a pixel of the box. For a tile's pixels with a
// halo, those are the tile and its neighbours.
func (g Grid) Touching(box Box) []int {
	box = box.Intersect(Box{Max: g.Shape})
	if box.Len() == 0 {
		return nil
	}
	var span Box
	for axis := range 3 {
		span.Min[axis] = box.Min[axis] / g.Tile[axis]
		span.Max[axis] = (box.Max[axis]-1)/g.Tile[axis] + 1
	}
	all := Box{Max: g.counts()}
	tiles := make([]int, 0, span.Len())
	for z := span.Min[0]; z < span.Max[0]; z++ {
		for y := span.Min[1]; y < span.Max[1]; y++ {
			for x := span.Min[2]; x < span.Max[2]; x++ {
				tiles = append(tiles, all.Index(z, y, x))
			}
		}
	}
	return tiles
}
