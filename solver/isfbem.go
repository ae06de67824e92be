package solver

// iSFBEM: S. Bonettini, S. Rebegoldi and V. Ruggiero, "Inertial variable metric techniques for the
// inexact forward-backward algorithm", Algorithm 1 with the parameters of section 5. With the
// identity metric it is FISTA with backtracking.

import (
	"math"

	"github.com/proxtile/proxtile/internal/pass"
)

type isfbem struct {
	metric pass.Metric

	Alpha    float64
	FirstGap float64
	Age      int // iterations since the inertia was last dropped
}

func newISFBEM(_ Model, options Options) method {
	return &isfbem{metric: metricNamed(options.Metric), Alpha: 10}
}

func (m *isfbem) needs() pass.Needs { return pass.Needs{Step: true, Metric: m.metric} }

func (m *isfbem) step(s *session) error {
	const a = 2.1
	k := float64(s.Iteration)

	// Steps 1 and 2: the extrapolated point, and a metric whose bounds close in summably.
	linear := s.here(math.Sqrt(1 + 1e10/math.Pow(k+1, 4)))
	linear.Inertia = max(float64(m.Age)-1, 0) / (float64(m.Age) + a)
	if s.Iteration == 0 && s.inexact {
		reply, err := s.run(pass.Command{Linear: linear, Prox: &pass.Prox{Alpha: m.Alpha}})
		if err != nil {
			return err
		}
		linear, m.FirstGap = nil, reply.Get(pass.Gap)
	}
	ε := max(m.FirstGap*min(0.5, math.Pow(k, -3.1)), s.negligible())

	// Steps 3 and 4: an inexact prox point, with α cut until the quadratic bound holds there.
	inertial := linear != nil && linear.Inertia > 0
	for {
		p, first, err := s.prox(linear, pass.Prox{Alpha: m.Alpha}, func(proxPoint) float64 { return ε })
		if err != nil {
			return err
		}
		if linear != nil && linear.Inertia > 0 && first.Get(pass.Outside) > 0 {
			linear.Inertia, inertial = -1, false // back to x, which is inside the domain
			m.restart(s)
			continue
		}
		linear = nil
		tried, err := s.try(p, 1)
		if err != nil {
			return err
		}
		excess := curvatureExcess(tried[0], p, m.Alpha)
		if excess > 1 {
			if m.Alpha = cut(m.Alpha, excess); m.Alpha < shortest {
				s.stall(p)
				return nil
			}
			continue
		}
		if m.Age++; inertial && (p.capped || tried[0].objective > s.Objective) {
			m.restart(s)
		}
		s.accept(tried[0])
		s.Pending.Carry = inertial
		return nil
	}
}

func (m *isfbem) restart(s *session) {
	m.Age = 0
	s.Restarts++
}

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
