package blur

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// wholeImage returns a function that applies the blur and then its adjoint to every tile.
func wholeImage(op *Operator[float32]) func() {
	fine, coarse := partition.Box{Max: op.Shape}, partition.Box{Max: coarseShape(op.Config)}
	image, blurred, back := convert[float32](randomValues(rand.New(rand.NewPCG(1, 1)), fine.Len())), make([]float32, coarse.Len()), make([]float32, fine.Len())
	ws, grid := op.NewWorkspace(), partition.Grid{Shape: op.Shape, Tile: op.Tile}
	coarseGrid := partition.Grid{Shape: coarse.Max, Tile: [3]int{op.Tile[0], op.Tile[1] / op.Bin, op.Tile[2] / op.Bin}}
	return func() {
		for tile := range grid.Len() {
			out := coarseGrid.Owned(tile)
			op.Forward(ws, out,
				rowsOf(image, fine),
				func(z, y int, row []float32) { copy(blurred[coarse.Index(z, y, out.Min[2]):], row) })
		}
		for tile := range grid.Len() {
			out := grid.Owned(tile)
			op.Adjoint(ws, out,
				rowsOf(blurred, coarse),
				func(z, y int, row []float32) { copy(back[fine.Index(z, y, out.Min[2]):], row) })
		}
	}
}

// benchmark reports the time a pixel of one application, in float32 on one core.
func benchmark(b *testing.B, kernels, path string, c Config) {
	c.Tile, c.Boundary = cmp.Or(c.Tile, DefaultTile(c.Shape, c.PSFShape)), cmp.Or(c.Boundary, reflect)
	apply := wholeImage(operatorOn[float32](b, kernels, path, c))
	apply()
	for b.Loop() {
		apply()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(2*b.N*volume(c.Shape)), "ns/pixel")
}

func BenchmarkSeparable(b *testing.B) {
	shape := [3]int{1, 13, 13}
	for _, name := range kernel.Available() {
		b.Run(name, func(b *testing.B) {
			benchmark(b, name, separablePath, Config{Shape: [3]int{1, 1024, 1024}, PSFShape: shape, PSF: gaussian(shape)})
		})
	}
}

func BenchmarkBinned(b *testing.B) {
	shape := [3]int{1, 33, 33}
	benchmark(b, "", separablePath, Config{Shape: [3]int{1, 256, 256}, PSFShape: shape, PSF: gaussian(shape), Bin: 4})
}

// BenchmarkFFTConvolution takes PSFs with no symmetry, which cost the most.
func BenchmarkFFTConvolution(b *testing.B) {
	for _, c := range []Config{
		{Shape: [3]int{1, 512, 512}, PSFShape: [3]int{1, 31, 31}},
		{Shape: [3]int{1, 2048, 2048}, PSFShape: [3]int{1, 31, 31}},
		{Shape: [3]int{64, 512, 512}, PSFShape: [3]int{31, 63, 63}},
	} {
		b.Run(fmt.Sprintf("%dx%dx%d", c.Shape[0], c.Shape[1], c.Shape[2]), func(b *testing.B) {
			c.PSF = randomValues(rand.New(rand.NewPCG(1, 1)), volume(c.PSFShape))
			benchmark(b, "", fftPath, c)
		})
	}
}

// lensLike returns a PSF that is symmetric in each plane, but neither along Z nor separable.
func lensLike(shape [3]int) []float64 {
	psf := make([]float64, volume(shape))
	for i := range psf {
		at := coordinates(i, shape)
		radius := math.Hypot(float64(at[1]-shape[1]/2), float64(at[2]-shape[2]/2))
		psf[i] = 1 / (1 + math.Pow(radius/float64(1+at[0]), 3))
	}
	return psf
}

// BenchmarkLens takes the blurs of a widefield stack: a core, a haze on a coarser grid, and a PSF in one piece.
func BenchmarkLens(b *testing.B) {
	for name, c := range map[string]Config{
		"core":  {Shape: [3]int{68, 544, 544}, Tile: [3]int{68, 272, 272}, PSFShape: [3]int{13, 33, 33}},
		"small": {Shape: [3]int{68, 544, 544}, Tile: [3]int{68, 136, 144}, PSFShape: [3]int{13, 33, 33}},
		"haze":  {Shape: [3]int{68, 136, 136}, Tile: [3]int{68, 136, 136}, PSFShape: [3]int{135, 61, 61}},
		"whole": {Shape: [3]int{64, 512, 512}, Tile: [3]int{64, 256, 256}, PSFShape: [3]int{31, 63, 63}},
	} {
		c.PSF, c.Boundary = lensLike(c.PSFShape), zero
		b.Run(name+"/apply", func(b *testing.B) { benchmark(b, "", fftPath, c) })
		b.Run(name+"/new", func(b *testing.B) {
			for b.Loop() {
				operatorOn[float32](b, "", "", c)
			}
		})
	}
}

func rowsOf(image []float32, box partition.Box) Rows[float32] {
	return func(z, y, x0 int, dst kernel.Patch[float32]) {
		for row := range dst.Rows {
			copy(dst.Row(row), image[box.Index(z, y+row, x0):])
		}
	}
}
