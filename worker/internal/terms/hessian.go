package terms

import "math"

// hessian has the centred second difference along each axis, and the forward mixed difference of each
// pair of axes, which the Frobenius norm counts twice.
func (m *Model[T]) hessian(params []float64) {
	var components []Component
	axes := m.axes()
	for i, a := range axes {
		components = append(components, Component{
			At:    [4][3]int{offset(1, a), {}, offset(-1, a), {}},
			Scale: m.AxisScale[a] * m.AxisScale[a],
		})
		for _, b := range axes[:i] {
			components = append(components, Component{
				At:    [4][3]int{offset(1, a, b), offset(1, a), {}, offset(1, b)},
				Scale: math.Sqrt2 * m.AxisScale[a] * m.AxisScale[b],
			})
		}
	}
	m.addNorm(Norm{Components: components, Weight: m.scaled(params[0]), Hessian: true})
}
