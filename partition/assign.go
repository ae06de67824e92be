package partition

import (
	"cmp"
	"slices"
)

// Assign gives every tile to a worker and returns the worker of each. A worker gets a compact block
// whose pixels are in proportion to its share, which must be positive. While there are as many
// tiles as workers, each gets one at least; otherwise the first workers get one each.
func (g Grid) Assign(shares []float64) []int {
	tiles := make([]int, g.Len())
	for i := range tiles {
		tiles[i] = i
	}
	owners := make([]int, len(tiles))
	g.bisect(tiles, shares[:min(len(shares), len(tiles))], 0, owners)
	return owners
}

// bisect cuts across the longest side, which keeps the rim between workers short.
func (g Grid) bisect(tiles []int, shares []float64, firstWorker int, owners []int) {
	if len(shares) <= 1 {
		for _, tile := range tiles {
			owners[tile] = firstWorker
		}
		return
	}
	axis := g.longestSide(tiles)
	slices.SortFunc(tiles, func(a, b int) int {
		return cmp.Or(cmp.Compare(g.Owned(a).Min[axis], g.Owned(b).Min[axis]), cmp.Compare(a, b))
	})
	half := len(shares) / 2
	pixels := 0
	for _, tile := range tiles {
		pixels += g.Owned(tile).Len()
	}
	due := float64(pixels) * total(shares[:half]) / total(shares)
	cut := 0
	for ; cut < len(tiles)-(len(shares)-half); cut++ {
		size := float64(g.Owned(tiles[cut]).Len())
		if cut >= half && size/2 > due {
			break
		}
		due -= size
	}
	g.bisect(tiles[:cut], shares[:half], firstWorker, owners)
	g.bisect(tiles[cut:], shares[half:], firstWorker+half, owners)
}

// longestSide returns the axis on which the tiles' corners lie furthest apart.
func (g Grid) longestSide(tiles []int) int {
	low, high := g.Shape, [3]int{}
	for _, tile := range tiles {
		for axis, corner := range g.Owned(tile).Min {
			low[axis], high[axis] = min(low[axis], corner), max(high[axis], corner)
		}
	}
	longest := 0
	for axis := range 3 {
		if high[axis]-low[axis] > high[longest]-low[longest] {
			longest = axis
		}
	}
	return longest
}

func total(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum
}
