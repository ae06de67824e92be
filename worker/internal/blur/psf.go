package blur

import (
	"math"
	"slices"
)

// withoutDust returns a copy with zeros for the values so far below the peak that no sum can see
// them. Their products could be denormal, which is slow.
func withoutDust(values []float64) []float64 {
	peak := max(slices.Max(values), -slices.Min(values))
	values = slices.Clone(values)
	for i, v := range values {
		if math.Abs(v) < 0x1p-64*peak {
			values[i] = 0
		}
	}
	return values
}

func coordinates(index int, shape [3]int) [3]int {
	return [3]int{index / (shape[1] * shape[2]), index / shape[2] % shape[1], index % shape[2]}
}

// matches tells whether a model's total distance from the PSF is within a share of the PSF's mass.
func matches(psf []float64, shape [3]int, tolerance float64, model func(at [3]int) float64) bool {
	mass, distance := 0.0, 0.0
	for _, v := range psf {
		mass += math.Abs(v)
	}
	for i, v := range psf {
		if distance += math.Abs(v - model(coordinates(i, shape))); !(distance <= tolerance*mass) {
			return false
		}
	}
	return true
}

// separate returns the three vectors whose outer product is the PSF, or nils. If there are such
// vectors they are the PSF's sums along the other axes, so no decomposition is needed.
func separate(psf []float64, shape [3]int, tolerance float64) (factors [3][]float64) {
	for axis := range 3 {
		factors[axis] = make([]float64, shape[axis])
	}
	for i, v := range psf {
		for axis, at := range coordinates(i, shape) {
			factors[axis][at] += v
		}
	}
	for _, factor := range factors[:2] {
		total := 0.0
		for _, v := range factor {
			total += v
		}
		for i := range factor {
			factor[i] /= total
		}
	}
	product := func(at [3]int) float64 { return factors[0][at[0]] * factors[1][at[1]] * factors[2][at[2]] }
	if !matches(psf, shape, tolerance, product) {
		return [3][]float64{}
	}
	return factors
}

// isSymmetric tells whether the PSF is its own mirror image about its centre on an axis.
func isSymmetric(psf []float64, shape [3]int, axis int, tolerance float64) bool {
	return shape[axis]%2 == 1 && matches(psf, shape, tolerance, func(at [3]int) float64 {
		at[axis] = shape[axis] - 1 - at[axis]
		return psf[(at[0]*shape[1]+at[1])*shape[2]+at[2]]
	})
}
