package solver

import "math"

// curvatureExcess returns the remainder of f over the bound dᵀDd/2α, which it must not exceed.
func curvatureExcess(t trial, p proxPoint, α float64) float64 {
	const rounding = 1 + 1e-5
	switch {
	case !t.inside() || math.IsNaN(p.distance):
		return math.Inf(1)
	case p.distance == 0:
		return 0
	}
	return t.remainder * 2 * α / p.distance / rounding
}

// cut returns α times a power of 1/1.2. It skips the powers that the curvature just seen rules out,
// since each costs a prox.
func cut(α, excess float64) float64 {
	const δ = 1 / 1.2
	return α * math.Pow(δ, clamp(math.Ceil(-math.Log(excess)/math.Log(δ)), 1, 8))
}
