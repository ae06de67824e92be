package smlm

import (
	"math"

	"github.com/proxtile/proxtile/internal/smlm/fit"
)

// dropSpikes leaves out pixels that are sharper than any sum of spots can be, and counts them:
// cosmic rays show in one frame, and warm pixels in the sum of all. It needs the backgrounds.
func (s *scene) dropSpikes(sigma float64) (count int) {
	// Beside any pixel of a spot, the neighbours hold on average at least this share of its light.
	sharpest := 0.75 * sigma
	share := math.Exp(-1 / (2 * (sharpest*sharpest + 1.0/12)))
	drop := func(row fit.Row, x int) {
		if row.Weight[x] > 0 {
			row.Weight[x], row.Data[x] = 0, 0
			count++
		}
	}
	const deviations = 5.5
	excess, variance := make([]float64, s.width), make([]float64, s.width)
	for y := range s.height {
		clear(excess)
		clear(variance)
		for _, frame := range s.frames {
			row := frame.Row(y)
			for x := range s.width {
				centre := row.Data[x] - row.Background[x]
				around, known := frame.LightAround(x, y)
				if !known {
					continue
				}
				e := share*centre - around
				v := share*share*(row.Background[x]+max(around, 0)/share) + (row.Background[x]+max(around, 0))/4 + 1
				excess[x], variance[x] = excess[x]+e, variance[x]+v
				if e > 0 && e*e > deviations*deviations*v {
					drop(row, x)
				}
			}
		}
		for x, e := range excess {
			if e > 0 && e*e > deviations*deviations*variance[x] {
				for _, frame := range s.frames {
					drop(frame.Row(y), x)
				}
			}
		}
	}
	return count
}
