package pass

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestRepliesAddExactlyInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		values := make([]float64, 1+random.IntN(12))
		exact, peak := new(big.Float).SetPrec(400), 0.0
		for i := range values {
			// Small integers times powers of two make ties and cancellations common.
			values[i] = math.Ldexp(float64(random.IntN(7)-3), 53*random.IntN(3)+random.IntN(3))
			exact.Add(exact, big.NewFloat(values[i]))
			peak = max(peak, values[i])
		}
		var workers [3]Reply
		for _, i := range random.Perm(len(values)) {
			workers[random.IntN(3)].Add(&Sums{Gap: values[i], Peak: values[i]})
		}
		var all Reply
		for _, reply := range workers {
			all.Merge(reply)
		}
		if want, _ := exact.Float64(); all.Get(Gap) != want || all.Get(Peak) != peak {
			t.Fatalf("%v: sum %v and peak %v, want %v and %v", values, all.Get(Gap), all.Get(Peak), want, peak)
		}
	}
}

func TestAnInfiniteSumStaysInfinite(t *testing.T) {
	var reply Reply
	for _, value := range []float64{1, 1e-30, math.Inf(1), 2} {
		reply.Add(&Sums{Remainder: value})
	}
	if got := reply.Get(Remainder); !math.IsInf(got, 1) {
		t.Errorf("got %v", got)
	}
}
