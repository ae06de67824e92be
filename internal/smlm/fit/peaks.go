package fit

import (
	"cmp"
	"math"
	"slices"
)

// Peaks returns emitters for the maxima of the residual that pass least standard deviations, the
// clearest first.
func (s *Search) Peaks(f *Frame, least float64) []Emitter {
	s.scoreResidual(f)
	var maxima []int
	stride := f.padded.width
	for y := range f.height {
		from := f.padded.index(0, y)
		for i := from; i < from+f.width; i++ {
			v := s.scores[i]
			if v > least && v > max(s.scores[i-1], slices.Max(s.scores[i-stride-1:][:3])) &&
				v >= max(s.scores[i+1], slices.Max(s.scores[i+stride-1:][:3])) {
				maxima = append(maxima, i)
			}
		}
	}
	slices.SortStableFunc(maxima, func(a, b int) int { return cmp.Compare(s.scores[b], s.scores[a]) })
	peaks := make([]Emitter, len(maxima))
	for k, i := range maxima {
		peaks[k] = Emitter{
			X:             float64(i%stride+f.padded.left) + 0.5,
			Y:             float64(i/stride+f.padded.top) + 0.5,
			LogBrightness: math.Log(s.scores[i] * math.Sqrt(f.model[i]/f.spot.energy)),
		}
	}
	return peaks
}

// scoreResidual matches the residual with the spot, in standard deviations.
func (s *Search) scoreResidual(f *Frame) {
	s.scores, s.filtered = resize(s.scores, len(f.data)), resize(s.filtered, len(f.data))
	for i, u := range f.model {
		s.scores[i] = (f.data[i] - u) * math.Sqrt(f.weight[i]/u)
	}
	convolve(s.filtered, s.scores, f.spot.matched, 1)
	convolve(s.scores, s.filtered, f.spot.matched, f.padded.width)
}

// convolve filters a whole padded array along one axis; the margin absorbs the ends of the rows.
func convolve(dst, src, symmetric []float64, stride int) {
	reach := len(symmetric) / 2
	from := reach * stride
	clear(dst[:from])
	clear(dst[len(dst)-from:])
	out := dst[from : len(dst)-from]
	for i, v := range src[from:][:len(out)] {
		out[i] = symmetric[reach] * v
	}
	for k := 1; k <= reach; k++ {
		before, after, tap := src[from-k*stride:][:len(out)], src[from+k*stride:][:len(out)], symmetric[reach+k]
		for i := range out {
			out[i] += tap * (before[i] + after[i])
		}
	}
}
