package partition

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func randomGrid(random *rand.Rand) (g Grid) {
	for axis := range 3 {
		g.Shape[axis], g.Tile[axis] = 1+random.IntN(20), 2+random.IntN(9)
	}
	return g
}

func TestEveryPixelHasOneOwner(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		g := randomGrid(random)
		whole := Box{Max: g.Shape}
		owners := make([]int, whole.Len())
		for tile := range g.Len() {
			box := g.Owned(tile)
			for i := range box.Len() {
				size := box.Size()
				owners[whole.Index(box.Min[0]+i/size[2]/size[1], box.Min[1]+i/size[2]%size[1], box.Min[2]+i%size[2])]++
			}
		}
		if slices.Min(owners) != 1 || slices.Max(owners) != 1 {
			t.Fatalf("%v: pixels have %d to %d owners", g, slices.Min(owners), slices.Max(owners))
		}
	}
}

func TestTouchingListsTheTilesUnderAHalo(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 200 {
		g := randomGrid(random)
		halo := g.Owned(random.IntN(g.Len())).Grow([3]int{random.IntN(12), random.IntN(12), random.IntN(12)})
		var want []int
		for tile := range g.Len() {
			if g.Owned(tile).Intersect(halo).Len() > 0 {
				want = append(want, tile)
			}
		}
		if got := g.Touching(halo); !slices.Equal(got, want) {
			t.Fatalf("%v under %v: got %v, want %v", g, halo, got, want)
		}
	}
}

func TestEveryWorkerGetsATileWhileThereAreEnough(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for range 200 {
		g, shares := randomGrid(random), make([]float64, 1+random.IntN(9))
		for i := range shares {
			shares[i] = math.Exp(3 * random.NormFloat64())
		}
		owners := slices.Compact(slices.Sorted(slices.Values(g.Assign(shares))))
		if want := min(len(shares), g.Len()); len(owners) != want || owners[want-1] != want-1 {
			t.Fatalf("%v among %v: the owners are %v", g, shares, owners)
		}
	}
}

func TestSharesAreProportionalAndCompact(t *testing.T) {
	g, shares := Grid{Shape: [3]int{1, 3200, 3200}, Tile: [3]int{1, 100, 100}}, []float64{1, 2, 1, 4, 8}
	owners, counts, cuts := g.Assign(shares), make([]float64, len(shares)), 0
	for tile, owner := range owners {
		counts[owner]++
		for _, next := range []int{tile + 1, tile + 32} {
			if next < len(owners) && next%32 >= tile%32 && owners[next] != owner {
				cuts++
			}
		}
	}
	for worker, share := range shares {
		if want := 1024 * share / 16; math.Abs(counts[worker]-want) > 1 {
			t.Errorf("worker %d has %v tiles, want %v", worker, counts[worker], want)
		}
	}
	if stripes := 4 * 32; cuts >= stripes {
		t.Errorf("%d edges lie between workers, and stripes would have %d", cuts, stripes)
	}
}
