package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// The butterflies are held to another library's FFT in package fft.
func TestRoutines(t *testing.T) {
	for _, name := range Available() {
		t.Run(name+"/float32", func(t *testing.T) { checkRoutines[float32](t, name) })
		t.Run(name+"/float64", func(t *testing.T) { checkRoutines[float64](t, name) })
	}
}

func checkRoutines[T Float](t *testing.T, name string) {
	set, _ := For[T](name)
	random := rand.New(rand.NewPCG(2, 3))
	// Sums of small whole numbers are exact in any order.
	whole := func(n int) []T {
		values := make([]T, n)
		for i := range values {
			values[i] = T(random.IntN(199) - 99)
		}
		return values
	}
	for vectors := 1; vectors < 26; vectors++ {
		n, shift := vectors*set.Lanes, random.IntN(16)
		src, weights := whole(n+50), whole(1+random.IntN(9))
		offsets := random.Perm(51)[:len(weights)]
		got := whole(n + 40)
		want := slices.Clone(got)
		set.Combine(got[shift:][:n], src, offsets, weights)
		combine(want[shift:][:n], src, offsets, weights, n, 0)
		if !slices.Equal(got, want) {
			t.Fatalf("Combine of %d vectors: got %v, want %v", vectors, got, want)
		}

		pitch := n + random.IntN(5)
		got, weights = whole(Batch*pitch+40), whole(Batch*len(offsets))
		want = slices.Clone(got)
		set.CombineBatch(got[shift:], src, offsets, weights, n, pitch)
		combineBatch(want[shift:], src, offsets, weights, n, pitch)
		if !slices.Equal(got, want) {
			t.Fatalf("CombineBatch of %d vectors: got %v, want %v", vectors, got, want)
		}

		width, taps := ColumnVectors*set.Lanes, vectors-1
		offsets = random.Perm(200)[:taps+ColumnBatch-1]
		src, weights, got = whole(200+width), whole(taps*width), whole(ColumnBatch*(width+3))
		want = slices.Clone(got)
		column, at, down := make([]T, len(offsets)*width), vectors%2*(ColumnBatch-1)*(width+3), (1-vectors%2*2)*(width+3)
		set.Collect(column, src, offsets)
		set.FilterColumn(got, column, weights, at, down, taps)
		for i := range ColumnBatch * width {
			sum := &want[at+i/width*down+i%width]
			*sum = 0
			for tap := range taps {
				*sum += weights[tap*width+i%width] * src[offsets[i/width+tap]+i%width]
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("FilterColumn of %d taps: got %v, want %v", taps, got, want)
		}

		width = 1 + random.IntN(n)
		src, got = whole(3*n), whole(3*(n+5))
		want = slices.Clone(got)
		set.Prefetch(&src[0], width, 3, n)
		set.CopyBlock(got, src, width, 3, n+5, n, 4*n)
		if copyBlock(want, src, width, 3, n+5, n, 0); !slices.Equal(got, want) {
			t.Fatalf("CopyBlock of %d samples: got %v, want %v", width, got, want)
		}

		rows, columns := whole(set.Lanes*pitch), whole(set.Lanes*n)
		set.Gather(columns, rows, pitch)
		got = whole(len(rows))
		want = slices.Clone(got)
		for i, v := range columns {
			at := i%set.Lanes*pitch + i/set.Lanes
			if want[at] = v; v != rows[at] {
				t.Fatalf("Gather of %d vectors is wrong at %d", vectors, i)
			}
		}
		if set.Scatter(columns, got, pitch); !slices.Equal(got, want) {
			t.Fatalf("Scatter of %d vectors: got %v, want %v", vectors, got, want)
		}
	}
}
