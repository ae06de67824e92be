package terms

import "slices"

// A Component is the finite difference Scale·((x₀ − x₁) + (x₂ − x₃)), where xᵢ lies at the offset
// At[i]. It is zero where one of them lies outside the image.
type Component struct {
	At    [4][3]int
	Scale float64
}

// A Tap is one pixel of a Component, with its coefficient.
type Tap struct {
	At     [3]int
	Factor float64
}

// Taps returns the pixels that the component depends on.
func (c Component) Taps() (taps []Tap) {
	for i, at := range c.At {
		index := slices.IndexFunc(taps, func(t Tap) bool { return t.At == at })
		if index < 0 {
			index, taps = len(taps), append(taps, Tap{At: at})
		}
		taps[index].Factor += c.Scale * float64(1-i%2*2)
	}
	return taps
}

// A Norm is a penalty on the Euclidean norm n of a few differences at each pixel: Weight·n, or
// Weight·√(n² + Smoothing²), or Weight·log(1 + Log·n)/Log.
type Norm struct {
	Components             []Component
	Weight, Smoothing, Log float64
	// Gradient says that the components are the forward differences along X, Y and Z, in that order,
	// without the axes of length 1.
	Gradient bool
	// Hessian says that they are the second differences XX, YY, YX, ZZ, ZX and ZY, likewise.
	Hessian bool
}

// Spread returns the sum of the squared coefficients, from which safe steps follow.
func (n Norm) Spread() (sum float64) {
	for _, component := range n.Components {
		for _, tap := range component.Taps() {
			sum += tap.Factor * tap.Factor
		}
	}
	return sum
}

func (m *Model[T]) axes() (axes []int) {
	for _, axis := range []int{2, 1, 0} {
		if m.Shape[axis] > 1 {
			axes = append(axes, axis)
		}
	}
	return axes
}

func offset(by int, axes ...int) (at [3]int) {
	for _, axis := range axes {
		at[axis] = by
	}
	return at
}

func (m *Model[T]) gradient() (components []Component) {
	for _, axis := range m.axes() {
		components = append(components, Component{At: [4][3]int{offset(1, axis)}, Scale: m.AxisScale[axis]})
	}
	return components
}

func (m *Model[T]) addNorm(norm Norm) {
	switch {
	case norm.Smoothing > 0:
		m.Smooth = append(m.Smooth, norm)
	case len(norm.Components) > 0:
		m.Norms = append(m.Norms, norm)
	}
}

func (m *Model[T]) smoothing(ε float64) float64 { return max(ε/m.Scale, 1e-15) }

func (m *Model[T]) tv(params []float64) {
	m.addNorm(Norm{Components: m.gradient(), Weight: m.scaled(params[0]), Gradient: true})
}

func (m *Model[T]) smoothTV(params []float64) {
	m.addNorm(Norm{Components: m.gradient(), Weight: m.scaled(params[0]), Smoothing: m.smoothing(params[1])})
}

func (m *Model[T]) logTV(params []float64) {
	m.addNorm(Norm{Components: m.gradient(), Weight: m.scaled(params[0]), Log: m.Scale})
}

func (m *Model[T]) atv(params []float64) {
	for _, component := range m.gradient() {
		m.addNorm(Norm{Components: []Component{component}, Weight: m.scaled(params[0])})
	}
}

func (m *Model[T]) smoothATV(params []float64) {
	for _, component := range m.gradient() {
		m.addNorm(Norm{Components: []Component{component}, Weight: m.scaled(params[0]), Smoothing: m.smoothing(params[1])})
	}
}
