package smlm

import (
	"math"
	"slices"

	"github.com/proxtile/proxtile/internal/smlm/fit"
)

// measureWidth returns the PSF's sigma in pixels from the autocorrelation of what changes between
// frames. Molecules blink independently, so that is the PSF's own however they crowd, and noise
// reaches only the lag 0. It returns 0 when the frames show no spots.
func measureWidth(scenes []*scene) float64 {
	// The small errors of a background are correlated too, but they make no clear peaks.
	var search fit.Search
	hasPeak := func(frame *fit.Frame) bool { return len(search.Peaks(frame, 6)) > 0 }
	if !slices.ContainsFunc(scenes, func(s *scene) bool { return slices.ContainsFunc(s.frames, hasPeak) }) {
		return 0
	}
	for _, changing := range []bool{true, false} {
		correlation, count := autocorrelation(scenes, changing)
		if !(correlation[1] > 8*correlation[0]/math.Sqrt(count)) {
			continue
		}
		lag := 2
		for lag < len(correlation)-1 && correlation[lag] > 0.6*correlation[1] {
			lag++
		}
		variance := float64(lag*lag-1) / (4 * math.Log(correlation[1]/max(correlation[lag], 1e-3*correlation[1])))
		if correlation[lag] <= 0.6*correlation[1] { // anything broader is a changing background
			return min(math.Sqrt(max(variance-1.0/12, narrowest*narrowest)), widest)
		}
	}
	return 0
}

// autocorrelation averages over both axes. It is that of the difference from the next frame, or else
// that of each frame above its background.
func autocorrelation(scenes []*scene, changing bool) (correlation [14]float64, count float64) {
	var counts [len(correlation)]float64
	for _, s := range scenes {
		light := make([]float64, s.width*s.height)
		for i, frame := range s.frames {
			if changing && len(s.frames) == 1 {
				break
			}
			other, mean := s.frames[(i+(len(s.frames)+1)/2)%len(s.frames)], 0.0
			for y := range s.height {
				row, otherRow := frame.Row(y), other.Row(y)
				for x, v := range row.Data {
					v = row.Weight[x] * (v - row.Background[x])
					if changing {
						v = otherRow.Weight[x] * (v - row.Weight[x]*(otherRow.Data[x]-otherRow.Background[x]))
					}
					light[y*s.width+x], mean = v, mean+v/float64(len(light))
				}
			}
			for at := range light {
				light[at] -= mean
			}
			for lag := range correlation {
				for y := range s.height {
					for x := range s.width {
						at := y*s.width + x
						if x+lag < s.width {
							correlation[lag] += light[at] * light[at+lag]
							counts[lag]++
						}
						if y+lag < s.height {
							correlation[lag] += light[at] * light[at+lag*s.width]
							counts[lag]++
						}
					}
				}
			}
		}
	}
	for lag := range correlation {
		correlation[lag] /= max(counts[lag], 1)
	}
	return correlation, counts[1]
}

// widening returns the change of sigma that the fitted spots ask for, and its standard error.
func widening(scenes []*scene, sigma float64) (change, standardError float64) {
	var sum, total float64
	for _, s := range scenes {
		for _, frame := range s.frames {
			changes, precisions := frame.Widening()
			for i, precision := range precisions {
				// No bright spot may decide alone.
				weight := 1 / (1/precision + 0.03*0.03*sigma*sigma)
				sum, total = sum+weight*min(max(changes[i], -0.3*sigma), 0.3*sigma), total+weight
			}
		}
	}
	if !(total > 0) {
		return 0, math.Inf(1)
	}
	return sum / total, 1 / math.Sqrt(total)
}

// fewestLone spots are needed to say anything of the molecules.
const fewestLone = 12

// loneSigma returns the median sigma of the spots.
func loneSigma(lone []fit.Lone) float64 {
	logs := make([]float64, len(lone))
	for i, spot := range lone {
		logs[i] = spot.LogSigma
	}
	slices.Sort(logs)
	return min(max(math.Exp(logs[len(logs)/2]), narrowest), widest)
}

// loneDefocus returns how far the spots' log widths stray from sigma's, beyond what noise explains.
// It is 0 unless they clearly do.
func loneDefocus(lone []fit.Lone, sigma float64) float64 {
	n := float64(len(lone))
	within := func(defocus float64) (share float64) {
		for _, spot := range lone {
			if d := spot.LogSigma - math.Log(sigma); d*d < defocus*defocus+spot.SigmaVariance {
				share += 1 / n
			}
		}
		return share
	}
	// A normal law has 68% within one deviation.
	const least, most = 0.04, 0.3
	if within(least) > 0.68-0.7/math.Sqrt(n) {
		return 0
	}
	defocus := least
	for defocus < most && within(defocus) < 0.72 {
		defocus += 0.01
	}
	return defocus
}
