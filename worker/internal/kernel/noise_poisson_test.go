package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestShortPoissonKernelsAgreeWithTheFullOnesOrSaySo(t *testing.T) {
	const length, faint, wall = 0.5, 2e-7, 100
	set, err := For[float32]("")
	if err != nil {
		t.Fatal(err)
	}
	random, above, below := rand.New(rand.NewPCG(16, 1)), 0, 0
	near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-5*math.Abs(b)+1e-9 }
	for range 400 {
		var u, v, y []float32
		for range 1 + random.IntN(40) {
			level := float32(math.Exp(3 * random.NormFloat64()))
			u, v = append(u, level), append(v, level*float32(3*random.Float64()-1.9))
			y = append(y, []float32{0, float32(math.NaN()), level * 0.8, level * 3}[random.IntN(4)])
		}
		odd := random.IntN(len(u))
		starts, ends := random.IntN(4) == 0, random.IntN(4) == 0
		if starts {
			u[odd], v[odd] = 0, 1
		}
		if ends {
			v[odd] = -3*u[odd] - 1
		}
		seen := !math.IsNaN(float64(y[odd]))
		value, remainder, under := set.PoissonTryAbove(u, v, y, length, faint)
		alone, aloneUnder := set.PoissonValueAbove(u, v, y, length, faint)
		if (under != 0) != (seen && (starts || ends)) || (aloneUnder != 0) != (seen && ends) {
			t.Fatalf("u %v, v %v, y %v: the shortfalls are %g and %g", u, v, y, under, aloneUnder)
		}
		if under != 0 {
			below++
			continue
		}
		above++
		wantValue, wantRemainder := set.PoissonTry(u, v, y, length, faint, wall)
		if !near(value, wantValue) || !near(alone, wantValue) || !near(remainder, wantRemainder) {
			t.Fatalf("u %v, v %v, y %v: got %g, %g and %g, want %g and %g", u, v, y, value, alone, remainder, wantValue, wantRemainder)
		}
	}
	if min(above, below) < 50 {
		t.Errorf("%d rows were above their floor and %d were not", above, below)
	}
}
