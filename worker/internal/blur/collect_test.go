package blur

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// The rows run from empty to full, so some are added up from their spots and some are filtered whole.
func TestSparseBlurMatchesTheDefinitionAtEveryDensity(t *testing.T) {
	shape, psfShape := [3]int{1, 24, 4 * mostLit * kernel.Block}, [3]int{1, 5, 13}
	random := rand.New(rand.NewPCG(3, 7))
	image := randomValues(random, volume(shape))
	for i := range image {
		if row := i / shape[2]; random.Float64() >= math.Pow(float64(row)/float64(shape[1]-1), 4) {
			image[i] = 0
		}
	}
	for _, boundary := range []string{reflect, periodic, zero} {
		c := Config{Shape: shape, Tile: [3]int{1, 16, shape[2] - 100}, PSFShape: psfShape, PSF: randomPSF(random, psfShape, true),
			Boundary: boundary, Bin: 4, Sparse: true}
		want := naive(c, forward, image)
		for _, name := range kernel.Available() {
			single, double := operatorOn[float32](t, name, separablePath, c), operatorOn[float64](t, name, separablePath, c)
			rough := tiled(t, single, single.NewWorkspace(), forward, c.Tile, image)
			fine := tiled(t, double, double.NewWorkspace(), forward, c.Tile, image)
			for i := range want {
				if !(math.Abs(rough[i]-want[i]) <= 1e-5 && math.Abs(fine[i]-want[i]) <= 1e-13) {
					t.Fatalf("%s, %s, pixel %d: got %v and %v, want %v", name, boundary, i, rough[i], fine[i], want[i])
				}
			}
		}
	}
}
