package proxtile_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/proxtile/proxtile"
	"github.com/proxtile/proxtile/storage"
)

// Two points that a blur has merged come apart again.
func ExampleRestoreArray() {
	blurred := proxtile.Array{Shape: []int{1, 9}, Samples: []float64{0, 0, 25, 50, 50, 50, 25, 0, 0}}
	sharp, _, err := proxtile.RestoreArray(context.Background(), blurred, proxtile.Options{
		Model: proxtile.Model{
			PSFArray:  &proxtile.Array{Shape: []int{1, 3}, Samples: []float64{1, 2, 1}},
			Noise:     "poisson",
			Penalties: []string{"none"},
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f\n", sharp.Samples)
	// Output: [0 0 0 100 0 100 0 0 0]
}

// Given only the PSF, Restore chooses the rest from the data. To run it on a cluster, set Run.Server
// and Run.Creds.
func ExampleRestore() {
	ctx := context.Background()
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()
	input := filepath.Join(folder, "flat.npy")
	writeFlatImage(ctx, input)

	report, err := proxtile.Restore(ctx, input, filepath.Join(folder, "sharp.tif"), proxtile.Options{
		Model: proxtile.Model{PSF: "gaussian:1.5"},
		Run: proxtile.RunOptions{
			Progress: func(status proxtile.Status) { log.Println("iteration", status.Iteration) },
		},
	})
	if err != nil {
		log.Println(err)
		return
	}
	fmt.Println(report.Settings["noise"], "noise,", report.Method)
	// Output: gaussian noise, isfbem
}

func writeFlatImage(ctx context.Context, path string) {
	info := storage.Info{Shape: [5]int{1, 1, 1, 32, 32}}
	writer, err := storage.Create(ctx, path, info, storage.CreateOptions{})
	if err == nil {
		err = writer.Write(ctx, 0, 0, info.Bounds(), make([]float64, 32*32))
	}
	if err == nil {
		err = writer.Commit(ctx)
	}
	if err != nil {
		log.Fatal(err)
	}
}
