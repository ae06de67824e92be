package defects

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/proxtile/proxtile/internal/auto/estimate"
	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/internal/psf"
	"github.com/proxtile/proxtile/internal/simulate"
	"github.com/proxtile/proxtile/partition"
)

const side = 128

// A picture is some planes of side by side pixels.
type picture []float64

func (p picture) data() Data {
	shape := [3]int{len(p) / side / side, side, side}
	return Data{shape, []estimate.Volume{estimate.Memory(shape, p)}}
}

func (p picture) with(change func(z, y, x int, value float64) float64) picture {
	changed := slices.Clone(p)
	for i, value := range p {
		changed[i] = change(i/side/side, i/side%side, i%side, value)
	}
	return changed
}

func gaussian(t testing.TB, sigma float64) psf.PSF {
	t.Helper()
	built, err := psf.Build(t.Context(), fmt.Sprint("gaussian:", sigma), psf.Options{Image: [3]int{1, side, side}})
	if err != nil {
		t.Fatal(err)
	}
	return built.PSF
}

// light returns the expected photons of stars and sharp discs over a background.
func light(random *rand.Rand, blur psf.PSF, stars, discs int, peak, background float64) picture {
	scene := make(picture, side*side)
	for range stars {
		scene[random.IntN(len(scene))] += peak * math.Pow(0.01, random.Float64()) / slices.Max(blur.Values)
	}
	for range discs {
		row, column, radius := random.Float64()*side, random.Float64()*side, 2+6*random.Float64()
		scene = scene.with(func(_, y, x int, value float64) float64 {
			if math.Hypot(float64(y)-row, float64(x)-column) < radius {
				return value + peak/2
			}
			return value
		})
	}
	return picture(simulate.Blur([3]int{1, side, side}, scene, blur, "reflect")).with(func(_, _, _ int, value float64) float64 { return max(value, 0) + background })
}

type camera func(random *rand.Rand, photons float64) float64

func counter(random *rand.Rand, photons float64) float64 {
	if photons < 1e-9 {
		return 0
	}
	return distuv.Poisson{Lambda: photons, Src: random}.Rand()
}

func cmos(random *rand.Rand, photons float64) float64 {
	return math.Round(100 + 2*(counter(random, photons)+1.5*random.NormFloat64()))
}

func multiplier(random *rand.Rand, photons float64) (value float64) {
	if count := counter(random, photons); count > 0 {
		value = distuv.Gamma{Alpha: count, Beta: 1.0 / 60, Src: random}.Rand()
	}
	return math.Round(100 + value + 3*random.NormFloat64())
}

func clipped(random *rand.Rand, photons float64) float64    { return max(cmos(random, photons)-112, 0) }
func saturating(random *rand.Rand, photons float64) float64 { return min(cmos(random, photons), 500) }
func noiseless(_ *rand.Rand, photons float64) float64       { return photons }

func (p picture) seenBy(random *rand.Rand, record camera) picture {
	return p.with(func(_, _, _ int, photons float64) float64 { return record(random, photons) })
}

func marks(t *testing.T, p picture, blur psf.PSF) []Kind {
	t.Helper()
	data := p.data()
	found, err := Search{Raw: data, Limits: LimitsOf(problem.PSF{Shape: blur.Shape, Values: blur.Values}), Threads: 2}.Find(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	// Small, odd boxes show that a mark does not depend on the box in which it is read.
	whole, marked, counts := partition.Box{Max: data.Shape}, make([]Kind, len(p)), [kinds]int{}
	grid := partition.Grid{Shape: data.Shape, Tile: [3]int{2, 37, 50}}
	for i := range grid.Len() {
		if err := found.Mark(t.Context(), 0, grid.Owned(i), func(z, y, x int, kind Kind) { marked[whole.Index(z, y, x)] = kind; counts[kind]++ }); err != nil {
			t.Fatal(err)
		}
	}
	if counts != found.Counts {
		t.Errorf("%v pixels of each kind are marked, and %v were counted", counts, found.Counts)
	}
	return marked
}

func count(marked []Kind, kind Kind) (n int) {
	for _, one := range marked {
		if one == kind {
			n++
		}
	}
	return n
}

func TestPointsAndTrueZerosAreNoDefects(t *testing.T) {
	cameras := []struct {
		name   string
		record camera
	}{{"counter", counter}, {"cmos", cmos}, {"multiplier", multiplier}, {"clipped", clipped}, {"saturating", saturating}, {"noiseless", noiseless}}
	for seed := range uint64(90) {
		random := rand.New(rand.NewPCG(seed, 1))
		pick := func(values ...float64) float64 { return values[random.IntN(len(values))] }
		sigma, stars, discs := pick(0.3, 0.5, 0.7, 1, 1.5, 3), pick(0, 10, 100, 2000), pick(0, 0, 10)
		peak, background, c := pick(3, 30, 400, 30000), pick(0, 0, 0.05, 2, 50), cameras[seed%6]
		blur := gaussian(t, sigma)
		marked := marks(t, light(random, blur, int(stars), int(discs), peak, background).seenBy(random, c.record), blur)
		if count(marked, Sound) != len(marked) {
			t.Errorf("seed %d, %s, σ %g, %g stars and %g discs of %g over %g: %d hot, %d dead, %d padding", seed, c.name, sigma, stars, discs, peak, background,
				count(marked, Hot), count(marked, Dead), count(marked, Padding))
		}
	}
}

func TestPointsSharperThanThePSFAreNoDefects(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	if marked := marks(t, light(random, gaussian(t, 0.8), 200, 0, 20000, 20).seenBy(random, cmos), gaussian(t, 2.5)); count(marked, Hot) > 0 {
		t.Errorf("%d stars are taken for hot pixels", count(marked, Hot))
	}
}

func TestFaultsAreFoundAndNothingElse(t *testing.T) {
	scattered := func(every int) func(z, y, x int) bool {
		return func(_, y, x int) bool { return (y*side+x)*7919%every == 5 && min(y, x) > 1 && max(y, x) < side-2 }
	}
	set := func(to float64) func(float64) float64 { return func(float64) float64 { return to } }
	add := func(more float64) func(float64) float64 { return func(value float64) float64 { return value + more } }
	for name, c := range map[string]struct {
		planes int
		at     func(z, y, x int) bool
		spoil  func(float64) float64
		kind   Kind
		share  float64
	}{
		"hot":           {1, scattered(997), add(3000), Hot, 1},
		"many stuck":    {1, scattered(61), set(4095), Hot, 0.98},
		"warm":          {1, scattered(499), add(400), Hot, 0.8},
		"dead":          {1, scattered(499), set(0), Dead, 0.8},
		"column":        {1, func(_, _, x int) bool { return x == 40 }, add(2000), Hot, 1},
		"cluster":       {1, func(_, y, x int) bool { return y/2 == 20 && x/2 == 31 }, add(8000), Hot, 1},
		"cosmic ray":    {6, func(z, y, x int) bool { return z == 2 && y == x+3 && x > 50 && x < 70 }, add(2000), Hot, 1},
		"faintly warm":  {16, scattered(499), add(50), Hot, 0.6},
		"wedges":        {1, func(_, y, x int) bool { return 5*x < 2*y || 5*x > 385+2*y }, set(0), Padding, 1},
		"missing field": {1, func(_, y, x int) bool { return y/30 == 1 && x/40 == 1 }, set(0), Padding, 1},
		"thin frame":    {1, func(_, y, x int) bool { return y < 2 || x > side-2 }, set(0), Padding, 1},
		"white":         {1, func(_, y, x int) bool { return x+y < 50 }, set(65535), Padding, 1},
	} {
		random, blur := rand.New(rand.NewPCG(3, 4)), gaussian(t, 1.6)
		spoilt := slices.Repeat(light(random, blur, 20, 15, 300, 10), c.planes).seenBy(random, cmos).with(func(z, y, x int, value float64) float64 {
			if c.at(z, y, x) {
				return c.spoil(value)
			}
			return value
		})
		var faults, found, wrong float64
		for i, kind := range marks(t, spoilt, blur) {
			if c.at(i/side/side, i/side%side, i%side) {
				if faults++; kind == c.kind {
					found++
				}
			} else if kind != Sound {
				wrong++
			}
		}
		if faults == 0 || found < c.share*faults || wrong > 0 {
			t.Errorf("%s: %g of %g are found, and %g sound pixels marked", name, found, faults, wrong)
		}
	}
}

func TestBlendedRimOfPaddingIsLeftOut(t *testing.T) {
	for _, sigma := range []float64{0.55, 1.6} {
		random, blur := rand.New(rand.NewPCG(5, 6)), gaussian(t, sigma)
		marked := marks(t, light(random, blur, 20, 5, 300, 10).seenBy(random, cmos).with(func(_, _, x int, value float64) float64 {
			return value * min(max(float64(x)-19.6, 0), 1)
		}), blur)
		if count(marked, Padding) != 20*side || count(marked, Rim) != side {
			t.Errorf("σ %g: %d pixels are padding and %d its rim", sigma, count(marked, Padding), count(marked, Rim))
		}
	}
}

func TestBlankPlanesArePaddingButBlankProblemsAreNot(t *testing.T) {
	random, blur := rand.New(rand.NewPCG(7, 8)), gaussian(t, 1.6)
	stack := slices.Repeat(light(random, blur, 20, 5, 300, 10), 3).seenBy(random, cmos)
	clear(stack[:side*side])
	deep := psf.PSF{Shape: [3]int{3, blur.Shape[1], blur.Shape[2]}, Values: slices.Repeat(blur.Values, 3)}
	if got := count(marks(t, stack, deep), Padding); got != side*side {
		t.Errorf("%d pixels of a blank plane are padding", got)
	}
	clear(stack[side*side:][:10*side])
	found, err := Search{Raw: stack.data(), Limits: LimitsOf(problem.PSF{Shape: blur.Shape, Values: blur.Values}), Planewise: true}.Find(t.Context())
	if err != nil || found.Counts[Padding] != 10*side {
		t.Errorf("plane by plane, %d pixels are padding: %v", found.Counts[Padding], err)
	}
}

func TestDarkLevelIsToldFromTheNoiseOfAnEmptySky(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	recorded := light(random, gaussian(t, 1.5), 30, 3, 300, 10).seenBy(random, cmos)
	for shift, below := range map[float64]bool{0: false, 120: false, 140: true, 5000: true} {
		moved := recorded.with(func(_, _, _ int, value float64) float64 { return value - shift })
		levels, err := DarkLevels(t.Context(), moved.data())
		if err != nil || levels.Below(0) != below || levels.Floor >= slices.Min(moved) || levels.Floor < slices.Min(moved)-100 {
			t.Errorf("less %g, the levels are %+v: %v", shift, levels, err)
		}
	}
}

func TestMosaicIsToldFromStripes(t *testing.T) {
	for response, want := range map[[4]float64]Evidence{{1, 1, 1, 1}: None, {1, 0.6, 1, 0.6}: None, {1, 1, 0.6, 0.6}: None, {0.55, 1, 1, 0.35}: Plain, {1, 0.5, 0.5, 1}: Plain} {
		random := rand.New(rand.NewPCG(11, 12))
		seen := light(random, gaussian(t, 1.5), 30, 10, 300, 30).with(func(_, y, x int, value float64) float64 { return value * response[y%2*2+x%2] })
		if got, err := Mosaic(t.Context(), seen.seenBy(random, cmos).data()); got != want || err != nil {
			t.Errorf("the responses %v give %v, want %v: %v", response, got, want, err)
		}
	}
}

func TestSeparateFieldsAreToldFromAStack(t *testing.T) {
	random, blur := rand.New(rand.NewPCG(13, 14)), gaussian(t, 1.5)
	field := func() picture { return light(random, blur, 30, 10, 300, 10) }
	for name, c := range map[string]struct {
		planes    picture
		unrelated bool
	}{
		"fields": {slices.Concat(field(), field(), field()), true},
		"stack":  {slices.Repeat(field(), 3), false},
		"empty":  {slices.Repeat(picture{10}, 3*side*side), false},
	} {
		if got, err := UnrelatedPlanes(t.Context(), c.planes.seenBy(random, cmos).data()); got != c.unrelated || err != nil {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func BenchmarkSearch(b *testing.B) {
	random, blur := rand.New(rand.NewPCG(1, 1)), gaussian(b, 1.5)
	tile, shape := light(random, blur, 30, 10, 300, 10), [3]int{1, 16 * side, 16 * side}
	values := make([]float64, shape[1]*shape[2])
	for i := range values {
		values[i] = cmos(random, tile[i/shape[2]%side*side+i%side])
	}
	search := Search{Raw: Data{shape, []estimate.Volume{estimate.Memory(shape, values)}}, Limits: LimitsOf(problem.PSF{Shape: blur.Shape, Values: blur.Values})}
	for b.Loop() {
		if _, err := search.Find(b.Context()); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(values)), "ns/pixel")
}

func TestFaultsAtEdgesDimLinesAndGreyPaddingAreFound(t *testing.T) {
	random, blur := rand.New(rand.NewPCG(5, 6)), gaussian(t, 1.5)
	clean := light(random, blur, 20, 4, 300, 12).seenBy(random, counter)
	for name, c := range map[string]struct {
		kind  Kind
		value float64
		at    func(y, x int) bool
	}{
		"corners":      {Hot, 4095, func(y, x int) bool { return y == x && (y == 0 || y == side-2) || y == 1 && x == side-1 }},
		"a stamp":      {Hot, 4095, func(y, x int) bool { return y == 0 && x < 14 }},
		"a column":     {Dead, 0, func(_, x int) bool { return x == 77 }},
		"two rows":     {Dead, 0, func(y, _ int) bool { return y == 40 || y == 41 }},
		"grey padding": {Padding, 13, func(_, x int) bool { return x < 30 }},
	} {
		marked := marks(t, clean.with(func(_, y, x int, value float64) float64 {
			if c.at(y, x) {
				return c.value
			}
			return value
		}), blur)
		for i, kind := range marked {
			// A true count beside padding may have its value.
			if faulty := c.at(i/side, i%side); faulty && kind != c.kind || !faulty && kind != Sound && clean[i] != c.value {
				t.Fatalf("%s: the pixel %d, %d is of kind %d", name, i/side, i%side, kind)
			}
		}
	}
}

func TestStarsJustOutsideTheImageAreNoDefects(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	for _, sigma := range []float64{0.7, 1, 1.5, 2.5} {
		for _, out := range []float64{0, 0.5, 1, 2, 4} {
			scene := make(picture, side*side).with(func(_, y, x int, _ float64) float64 {
				star := func(row, column float64) float64 {
					return 60000 * math.Exp(-(math.Pow(float64(y)-row, 2)+math.Pow(float64(x)-column, 2))/(2*sigma*sigma))
				}
				return 20 + star(-out, 40) + star(side-1+out, 80.5)
			})
			if marked := marks(t, scene.seenBy(random, cmos), gaussian(t, sigma)); count(marked, Sound) != len(marked) {
				t.Errorf("σ %g, %g pixels outside: %d are hot", sigma, out, count(marked, Hot))
			}
		}
	}
}

func TestASmoothPictureInFewGreyLevelsHasNoPadding(t *testing.T) {
	random, blur := rand.New(rand.NewPCG(7, 8)), gaussian(t, 1.5)
	for _, noise := range []float64{0, 0.2, 0.3, 0.5, 1} {
		coarse := func(random *rand.Rand, photons float64) float64 {
			return math.Round(photons + noise*random.NormFloat64())
		}
		if marked := marks(t, light(random, blur, 60, 10, 100, 20).seenBy(random, coarse), blur); count(marked, Sound) != len(marked) {
			t.Errorf("with noise of %g, %d pixels are padding and %d dead", noise, count(marked, Padding), count(marked, Dead))
		}
	}
}
