package blur

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

func volume(shape [3]int) int { return partition.Box{Max: shape}.Len() }

func coarseShape(c Config) [3]int {
	return [3]int{c.Shape[0], c.Shape[1] / max(c.Bin, 1), c.Shape[2] / max(c.Bin, 1)}
}

// naive applies the blur or its adjoint entry by entry, from the definition.
func naive(c Config, dir direction, in []float64) []float64 {
	coarse := partition.Box{Max: coarseShape(c)}
	out := make([]float64, [2]int{coarse.Len(), volume(c.Shape)}[dir])
	for i := range volume(c.Shape) {
		at := coordinates(i, c.Shape)
		row := coarse.Index(at[0], at[1]/c.Bin, at[2]/c.Bin)
	taps:
		for k, weight := range c.PSF {
			column := 0
			for axis, offset := range coordinates(k, c.PSFShape) {
				n, from := c.Shape[axis], at[axis]+c.PSFShape[axis]/2-offset
				for from < 0 || from >= n {
					switch {
					case c.Boundary == zero:
						continue taps
					case c.Boundary == periodic:
						from = (from + n) % n
					case from < 0:
						from = -1 - from
					default:
						from = 2*n - 1 - from
					}
				}
				column = column*n + from
			}
			if dir == forward {
				out[row] += weight * in[column]
			} else {
				out[column] += weight * in[row]
			}
		}
	}
	return out
}

func randomValues(random *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = float64(random.Float32())
	}
	return values
}

// randomPSF sums to 1, and is symmetric on some axes.
func randomPSF(random *rand.Rand, shape [3]int, separable bool) []float64 {
	psf, total := make([]float64, volume(shape)), 0.0
	values := randomValues(random, len(psf)+shape[0]+shape[1]+shape[2])
	mirrored := random.IntN(16)
	for i := range psf {
		at := coordinates(i, shape)
		for axis := range 3 {
			if mirrored < 8 && mirrored>>axis&1 == 1 {
				at[axis] = min(at[axis], shape[axis]-1-at[axis])
			}
		}
		psf[i] = values[partition.Box{Max: shape}.Index(at[0], at[1], at[2])]
		if separable {
			psf[i] = values[at[0]] * values[shape[0]+at[1]] * values[shape[0]+shape[1]+at[2]]
		}
		total += psf[i]
	}
	for i := range psf {
		psf[i] /= total
	}
	return psf
}

func randomConfig(random *rand.Rand, path string) Config {
	c := Config{Boundary: []string{reflect, reflect, periodic, zero}[random.IntN(4)], Bin: max(1, random.IntN(8)-3), Sparse: random.IntN(2) == 0}
	for {
		for axis := range 3 {
			bin := [3]int{1, c.Bin, c.Bin}[axis]
			c.Shape[axis] = bin * (1 + random.IntN([]int{3, 12, 90}[random.IntN(3)]/bin+1))
			c.Tile[axis] = 1 + c.Shape[axis]/8 + random.IntN(c.Shape[axis]+2)
			c.PSFShape[axis] = 1 + random.IntN([]int{1, 5, 20}[random.IntN(3)])
		}
		if path == identityPath {
			c.PSFShape = [3]int{1, 1, 1}
		}
		if volume(c.Shape)*(volume(c.PSFShape)+20) < 100_000 {
			c.PSF = randomPSF(random, c.PSFShape, path == separablePath)
			return c
		}
	}
}

func operatorOn[T kernel.Float](t testing.TB, kernels, path string, c Config) *Operator[T] {
	set, err := kernel.For[T](kernels)
	if err != nil {
		t.Fatal(err)
	}
	d, err := newDesign(c, kernel.Bytes[T]())
	if err != nil {
		t.Fatal(err)
	}
	if path != "" {
		d.path = path
	}
	return newOperator(set, d)
}

// tiled applies an operator tile by tile, and checks what it reads and the order in which it emits.
func tiled[T kernel.Float](t *testing.T, op *Operator[T], ws *Workspace[T], dir direction, tile [3]int, in []float64) []float64 {
	shapes := [2][3]int{op.Shape, coarseShape(op.Config)}
	from, grid := partition.Box{Max: shapes[dir]}, partition.Grid{Shape: shapes[1-dir], Tile: tile}
	out := make([]float64, volume(grid.Shape))
	for index := range grid.Len() {
		box, next := grid.Owned(index), 0
		needs := op.needs(dir, box)
		read := func(z, y, x0 int, dst kernel.Patch[T]) {
			run, covered := partition.Box{Min: [3]int{z, y, x0}, Max: [3]int{z + 1, y + dst.Rows, x0 + dst.Width}}, 0
			for _, need := range needs {
				covered += need.Intersect(from).Intersect(run).Len()
			}
			if covered != run.Len() {
				t.Fatalf("%v is read for %v, which needs %v", run, box, needs)
			}
			for i := range run.Len() {
				row, column := i/dst.Width, i%dst.Width
				dst.Row(row)[column] = T(in[from.Index(z, y+row, x0+column)])
			}
		}
		op.apply(ws, dir, box, read, func(z, y int, row []T) {
			if box.Index(z, y, box.Min[2]) != next || len(row) != box.Size()[2] {
				t.Fatalf("row %d, %d of %v comes out of turn or with %d pixels", z, y, box, len(row))
			}
			next += len(row)
			for i, v := range row {
				out[partition.Box{Max: grid.Shape}.Index(z, y, box.Min[2]+i)] = float64(v)
				row[i] = T(math.NaN())
			}
		})
	}
	return out
}

func dot(a, b []float64) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

func TestEveryPathMatchesTheDefinition(t *testing.T) {
	for _, path := range []string{identityPath, separablePath, directPath, fftPath} {
		t.Run(path, func(t *testing.T) {
			for seed := uint64(0); seed < 12 || seed < 240 && !testing.Short(); seed++ {
				random := rand.New(rand.NewPCG(seed, 7))
				c := randomConfig(random, path)
				name := kernel.Available()[int(seed/2)%len(kernel.Available())]
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					t.Logf("%s: image %v, tile %v, PSF %v, %s, bin %d", name, c.Shape, c.Tile, c.PSFShape, c.Boundary, c.Bin)
					if seed%2 == 0 {
						checkOperator(t, random, operatorOn[float32](t, name, path, c), c, 3e-6)
					} else {
						checkOperator(t, random, operatorOn[float64](t, name, path, c), c, 2e-14)
					}
				})
			}
		})
	}
}

func TestAnEvenPSFIsSummedAlongZ(t *testing.T) {
	for seed := uint64(0); seed < 12 || seed < 120 && !testing.Short(); seed++ {
		random := rand.New(rand.NewPCG(seed, 9))
		c := Config{Boundary: []string{reflect, periodic, zero}[seed%3], Bin: 1}
		c.Shape = [3]int{1 + random.IntN(24), 1 + random.IntN(12), 1 + random.IntN(12)}
		c.PSFShape = [3]int{2 + random.IntN(20), 1 + 2*random.IntN(3), 1 + 2*random.IntN(3)}
		for axis, side := range c.Shape {
			c.Tile[axis] = 1 + side/3 + random.IntN(side)
		}
		c.PSF = lensLike(c.PSFShape)
		for i := range c.PSF {
			c.PSF[i] /= float64(len(c.PSF))
		}
		op := operatorOn[float64](t, kernel.Available()[int(seed/3)%len(kernel.Available())], fftPath, c)
		if !op.even {
			t.Fatalf("image %v, PSF %v: the stack is transformed along Z", c.Shape, c.PSFShape)
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) { checkOperator(t, random, op, c, 2e-14) })
	}
}

func checkOperator[T kernel.Float](t *testing.T, random *rand.Rand, op *Operator[T], c Config, tolerance float64) {
	inputs := [2][]float64{randomValues(random, volume(c.Shape)), randomValues(random, volume(coarseShape(c)))}
	var outputs [2][]float64
	ws := op.NewWorkspace()
	for _, dir := range []direction{forward, adjoint} {
		tile := c.Tile
		if random.IntN(3) == 0 { // Boxes need not follow the grid.
			axis := random.IntN(3)
			tile[axis] = 1 + random.IntN(tile[axis])
		}
		outputs[dir] = tiled(t, op, ws, dir, tile, inputs[dir])
		want := naive(c, dir, inputs[dir])
		allowed := tolerance * max(slices.Max(want), float64(c.Bin*c.Bin))
		for i := range want {
			if !(math.Abs(outputs[dir][i]-want[i]) <= allowed) {
				t.Fatalf("direction %d, pixel %d: got %v, want %v", dir, i, outputs[dir][i], want[i])
			}
		}
	}
	if a, b := dot(outputs[forward], inputs[adjoint]), dot(inputs[forward], outputs[adjoint]); !(math.Abs(a-b) <= tolerance*max(a, 1)) {
		t.Errorf("<Hx, r> = %v but <x, H'r> = %v", a, b)
	}
}

func gaussian(shape [3]int) []float64 {
	psf := make([]float64, volume(shape))
	for i := range psf {
		psf[i] = 1
		for axis, at := range coordinates(i, shape) {
			psf[i] *= math.Exp(-32 * math.Pow(float64(at-shape[axis]/2)/float64(shape[axis]), 2))
		}
	}
	return psf
}

func TestPathFollowsThePSF(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	small, large := [3]int{1, 13, 13}, [3]int{1, 31, 31}
	stored, dented := gaussian(small), gaussian(small)
	for i, v := range stored {
		stored[i] = float64(float32(v))
	}
	dented[3] += 1e-4
	for _, c := range []struct {
		shape        [3]int
		psf          []float64
		narrow, wide string
	}{
		{[3]int{1, 1, 1}, []float64{1}, identityPath, identityPath},
		{small, gaussian(small), separablePath, separablePath},
		{small, stored, separablePath, fftPath},
		{small, dented, fftPath, fftPath},
		{[3]int{1, 5, 5}, randomValues(random, 25), directPath, directPath},
		{large, randomValues(random, volume(large)), fftPath, fftPath},
	} {
		config := Config{Shape: [3]int{1, 512, 512}, Tile: [3]int{1, 256, 512}, PSFShape: c.shape, PSF: c.psf, Boundary: reflect}
		narrow, wide := operatorOn[float32](t, "", "", config).Path(), operatorOn[float64](t, "", "", config).Path()
		if narrow != c.narrow || wide != c.wide {
			t.Errorf("PSF %v takes %s and %s, want %s and %s", c.shape, narrow, wide, c.narrow, c.wide)
		}
	}
}

func TestMemoryIsAsPromised(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under an emulator")
	}
	random := rand.New(rand.NewPCG(1, 1))
	for _, shape := range [][3]int{{1, 1, 1}, {1, 3, 4}, {5, 9, 9}, {1, 30, 31}, {7, 12, 15}} {
		c := Config{Shape: [3]int{20, 150, 300}, Tile: [3]int{10, 100, 200}, PSFShape: shape, Boundary: reflect}
		c.PSF = randomPSF(random, shape, shape[0] == 5)
		op := operatorOn[float32](t, "", "", c)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		ws := op.NewWorkspace()
		op.Forward(ws, partition.Box{Max: c.Tile}, func(int, int, int, kernel.Patch[float32]) {}, func(int, int, []float32) {})
		runtime.ReadMemStats(&after)
		if used, promised := int64(after.TotalAlloc-before.TotalAlloc), WorkspaceBytes(c, 4); used > promised+promised/20+1<<15 || used < promised/2 {
			t.Errorf("%s: a workspace takes %d bytes, but WorkspaceBytes gives %d", op.Path(), used, promised)
		}
		grid := partition.Grid{Shape: c.Shape, Tile: c.Tile}
		allocations := testing.AllocsPerRun(1, func() {
			for tile := range grid.Len() {
				read := func(_, _, _ int, dst kernel.Patch[float32]) { dst.Samples[0] = float32(tile) }
				op.Forward(ws, grid.Owned(tile), read, func(int, int, []float32) {})
				op.Adjoint(ws, grid.Owned(tile), read, func(int, int, []float32) {})
			}
		})
		if allocations > 0 {
			t.Errorf("%s: %v allocations", op.Path(), allocations)
		}
	}
}

func TestBadConfigIsRefused(t *testing.T) {
	set, _ := kernel.For[float32]("")
	for name, spoil := range map[string]func(*Config){
		"empty tile": func(c *Config) { c.Tile[1] = 0 },
		"short PSF":  func(c *Config) { c.PSF = c.PSF[:1] },
		"NaN":        func(c *Config) { c.PSF[0] = math.NaN() },
		"boundary":   func(c *Config) { c.Boundary = "open" },
		"bin":        func(c *Config) { c.Bin = 3 },
	} {
		c := Config{Shape: [3]int{1, 8, 8}, Tile: [3]int{1, 8, 8}, PSFShape: [3]int{1, 1, 2}, PSF: []float64{0.5, 0.5}, Boundary: zero}
		spoil(&c)
		if _, err := New(set, c); !errors.Is(err, badinput.Err) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestDefaultTileSharesOutTheWork(t *testing.T) {
	for _, c := range []struct{ shape, psf [3]int }{
		{[3]int{1, 2048, 2048}, [3]int{1, 13, 13}},
		{[3]int{1, 4001, 3001}, [3]int{1, 255, 255}},
		{[3]int{1, 100_000, 100_000}, [3]int{1, 1, 1}},
		{[3]int{64, 512, 512}, [3]int{31, 63, 63}},
		{[3]int{2000, 2000, 2000}, [3]int{31, 31, 31}},
	} {
		tile := DefaultTile(c.shape, c.psf)
		padded := partition.Box{Max: tile}.Grow([3]int{c.psf[0] / 2, c.psf[1] / 2, c.psf[2] / 2}).Len()
		if tiles := (partition.Grid{Shape: c.shape, Tile: tile}).Len(); tiles < 4 || tile[2] < 256 || padded > 3*volume(tile) || padded > 1<<25 {
			t.Errorf("image %v, PSF %v: %d tiles of %v", c.shape, c.psf, tiles, tile)
		}
	}
	if tile := DefaultTile([3]int{1, 7, 30}, [3]int{1, 63, 63}); tile != [3]int{1, 7, 30} {
		t.Errorf("a tiny image is cut into %v", tile)
	}
}
