package pass

import "math"

// An exactSum is a floating-point expansion (Shewchuk, 1997): parts whose digits do not overlap, the
// least first. A sum that is not finite has one part.
type exactSum []float64

func (sum exactSum) plus(value float64) exactSum {
	kept := 0
	for _, part := range sum {
		var lost float64
		value, lost = twoSum(value, part)
		if math.IsInf(value, 0) || math.IsNaN(value) {
			return append(sum[:0], value)
		}
		if lost != 0 {
			sum[kept] = lost
			kept++
		}
	}
	return append(sum[:kept], value)
}

// twoSum returns a + b and its rounding error.
func twoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}

// rounded returns the float64 nearest to the sum, however the sum is split into parts.
func (sum exactSum) rounded() float64 {
	if len(sum) == 0 {
		return 0
	}
	total := sum[len(sum)-1]
	for i := len(sum) - 2; i >= 0; i-- {
		var lost float64
		if total, lost = twoSum(total, sum[i]); lost == 0 {
			continue
		}
		// At what looks like a tie, the smaller parts decide.
		if beyond := total + 2*lost; i > 0 && (lost < 0) == (sum[i-1] < 0) && beyond-total == 2*lost {
			return beyond
		}
		break
	}
	return total
}
