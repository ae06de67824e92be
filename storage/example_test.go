package storage_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage"
)

// This writes a calibrated image one row at a time, and reads a column of it back.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	ctx := context.Background()
	folder, err := os.MkdirTemp("", "example")
	check(err)
	defer func() { check(os.RemoveAll(folder)) }()
	path := filepath.Join(folder, "spots.ome.tif")

	info := storage.Info{Shape: [5]int{1, 1, 1, 2, 3}, Voxel: [3]float64{0, 130, 130}}
	writer, err := storage.Create(ctx, path, info, storage.CreateOptions{Type: storage.Uint8})
	check(err)
	for y, row := range [][]float64{{1, 2.7, 3}, {4, 500, 6}} {
		check(writer.Write(ctx, 0, 0, partition.Box{Min: [3]int{0, y, 0}, Max: [3]int{1, y + 1, 3}}, row))
	}
	check(writer.Commit(ctx))
	fmt.Println("clipped:", writer.Clipped())

	image, err := storage.Open(ctx, path, storage.OpenOptions{})
	check(err)
	column := make([]float64, 2)
	check(image.Read(ctx, 0, 0, partition.Box{Min: [3]int{0, 0, 1}, Max: [3]int{1, 2, 2}}, column))
	fmt.Println(image.Info.Format, image.Info.Voxel, column)
	check(image.Close())
	// Output:
	// clipped: 1
	// OME-TIFF [0 130 130] [3 255]
}
