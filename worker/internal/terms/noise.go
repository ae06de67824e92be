package terms

import "math"

func (m *Model[T]) gaussian([]float64) Noise[T] {
	return Noise[T]{
		Unit: m.photons() * m.photons(), Curvature: 1, Split: PlusData,
		Slope:   func(slope, u, y []T) float64 { m.set.GaussianSlope(slope, u, y); return 0 },
		Try:     m.set.GaussianTry,
		Weights: m.set.GaussianWeights,
	}
}

func (m *Model[T]) poisson([]float64) Noise[T] {
	// Data that are not counts may have less than one "photon" at their peak.
	photon := min(1/m.photons(), max(m.Mean, 1e-6))
	wall, faint := T(1/photon), T(min(2e-7, photon/100))
	return Noise[T]{
		Unit: m.photons(), Curvature: 1 / max(m.Mean, 1e-6), Split: Ones, Residual: m.residual(1, 0),
		Slope: func(slope, u, y []T) float64 { return m.set.PoissonSlope(slope, u, y, faint, wall) },
		Try: func(u, v, y []T, length T) (float64, float64) {
			// Nearly all rows are above their floor, and for those the shorter kernel takes half the time.
			if value, remainder, under := m.set.PoissonTryAbove(u, v, y, length, faint); under == 0 && value+remainder < math.Inf(1) {
				return value, remainder
			}
			return m.set.PoissonTry(u, v, y, length, faint, wall)
		},
		Value: func(u, v, y []T, length T) float64 {
			if value, under := m.set.PoissonValueAbove(u, v, y, length, faint); under == 0 && value < math.Inf(1) {
				return value
			}
			return m.set.PoissonValue(u, v, y, length, faint, wall)
		},
		Weights: func(positive, curvature, u, y []T) { m.set.PoissonWeights(positive, curvature, u, y, faint, T(photon)) },
		Metric: func(metric, x, positive, curvature, u, y []T, low, high T) {
			if low <= faint { // The bound cannot follow u any lower, so u and y need not be read.
				m.set.SplitMetric(metric, x, positive, curvature, low, high)
				return
			}
			m.set.PoissonMetric(metric, x, positive, curvature, u, y, faint, T(photon), low, high)
		},
	}
}

func (m *Model[T]) cauchy(params []float64) Noise[T] {
	width := params[0] / m.photons()
	width2 := T(width * width)
	return Noise[T]{
		Unit: 1 / (width * width), Curvature: 1,
		Slope:   func(slope, u, y []T) float64 { m.set.CauchySlope(slope, u, y, width2); return 0 },
		Try:     func(u, v, y []T, length T) (float64, float64) { return m.set.CauchyTry(u, v, y, length, width2) },
		Weights: func(positive, curvature, u, y []T) { m.set.CauchyWeights(positive, curvature, u, y, width2) },
	}
}

func (m *Model[T]) signal(params []float64) Noise[T] {
	variance := params[0]*m.photons()*max(m.Mean, 0) + params[1] // at the mean
	unit := m.photons() * m.photons() / variance
	a, c, κ, logUnit := T(params[0]*m.photons()/variance), T(params[1]/variance), T(1/unit), T(math.Log(variance))
	return Noise[T]{
		Unit: unit, Curvature: 1, Residual: m.residual(params[0], params[1]),
		Slope: func(slope, u, y []T) float64 { return m.set.SignalSlope(slope, u, y, a, c, κ) },
		Try: func(u, v, y []T, length T) (float64, float64) {
			return m.set.SignalTry(u, v, y, length, a, c, κ, logUnit)
		},
		Weights: func(positive, curvature, u, y []T) { m.set.SignalWeights(positive, curvature, u, y, a, c, κ) },
	}
}

func (m *Model[T]) lp(params []float64) Noise[T] {
	const spread = 1.0 / 16 // a typical misfit, as a share of the peak
	p := T(params[0])
	return Noise[T]{
		Unit: math.Pow(m.photons()*spread, params[0]) / (spread * spread), Curvature: 1,
		Slope:   func(slope, u, y []T) float64 { m.set.LpSlope(slope, u, y, p, spread); return 0 },
		Try:     func(u, v, y []T, length T) (float64, float64) { return m.set.LpTry(u, v, y, length, p, spread) },
		Weights: func(positive, curvature, u, y []T) { m.set.LpWeights(positive, curvature, u, y, p-2, spread) },
	}
}

// residual is for a variance of slope·u + constant, with u in photons.
func (m *Model[T]) residual(slope, constant float64) func(u, y []T) float64 {
	const faintest = 0.05 // photons; one count where far less is expected would decide the sum
	photons := m.photons()
	return func(u, y []T) float64 {
		return m.set.ResidualSquares(u, y, T(photons), T(slope), T(constant), T(min(faintest, max(m.Mean*photons, 1e-12))))
	}
}
