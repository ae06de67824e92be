package partition_test

import (
	"fmt"

	"github.com/proxtile/proxtile/partition"
)

// A grid walks an image in boxes, which are what the package storage reads and writes.
func ExampleGrid() {
	grid := partition.Grid{Shape: [3]int{1, 100, 250}, Tile: [3]int{1, 100, 100}}
	for tile := range grid.Len() {
		owned := grid.Owned(tile)
		fmt.Println(owned.Min, owned.Size(), "with a halo touches", grid.Touching(owned.Grow([3]int{0, 2, 2})))
	}
	// Output:
	// [0 0 0] [1 100 100] with a halo touches [0 1]
	// [0 0 100] [1 100 100] with a halo touches [0 1 2]
	// [0 0 200] [1 100 50] with a halo touches [1 2]
}
