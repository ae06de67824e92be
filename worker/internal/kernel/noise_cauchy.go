package kernel

// The Cauchy term is scaled to γ²/2·log(1 + r²/γ²), and width2 is γ².

//kernel:vector
func cauchySlope[T Float](slope, u, y []T, width2 T) {
	for i := range slope {
		r := u[i] - y[i]
		slope[i] = pick(known(y[i]), r*(width2/fma(r, r, width2)), 0)
	}
}

//kernel:vector
func cauchyTry[T Float](u, v, y []T, length, width2 T) (value, remainder float64) {
	for i := range u {
		r, e := u[i]-y[i], length*v[i]
		inverse := 1 / fma(r, r, width2)
		growth := max(e*(2*r+e)*inverse, 1e-7-1)
		value += float64(pick(known(y[i]), width2/2*log1p((r+e)*(r+e)/width2), 0))
		remainder += float64(pick(known(y[i]), width2/2*(e*e*inverse-logRemainder(growth)), 0))
	}
	return
}

//kernel:vector
func cauchyWeights[T Float](positive, curvature, u, y []T, width2 T) {
	for i := range positive {
		r := u[i] - y[i]
		weight := pick(known(y[i]), width2/fma(r, r, width2), 0)
		positive[i] = weight * u[i]
		curvature[i] = weight
	}
}
