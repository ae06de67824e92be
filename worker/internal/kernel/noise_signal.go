package kernel

// The signal-dependent term is scaled to (r²/V + κ·log V)/2, with the variance V = a·u + c.

//kernel:vector
func signalSlope[T Float](slope, u, y []T, a, c, κ T) (outside float64) {
	for i := range slope {
		variance := fma(a, u[i], c)
		inverse := 1 / max(variance, 1e-6*c)
		scaled := (u[i] - y[i]) * inverse
		slope[i] = pick(known(y[i]), scaled+a/2*(κ*inverse-scaled*scaled), 0)
		outside += float64(pick(known(y[i]) && variance < 1e-6*c, T(1), 0))
	}
	return
}

//kernel:vector
func signalTry[T Float](u, v, y []T, length, a, c, κ, logUnit T) (value, remainder float64) {
	for i := range u {
		r, e := u[i]-y[i], length*v[i]
		before := max(fma(a, u[i], c), 1e-6*c)
		after := fma(a, e, before)
		bent := e * (1 - a*r/before)
		rest := pick(after < 1e-6*c, infinity[T](), (bent*bent/after-κ*logRemainder(a*e/before))/2)
		after = max(after, 1e-6*c)
		value += float64(pick(known(y[i]), ((r+e)*(r+e)/after+κ*(log(after)+logUnit))/2, 0))
		remainder += float64(pick(known(y[i]), rest, 0))
	}
	return
}

//kernel:vector
func signalWeights[T Float](positive, curvature, u, y []T, a, c, κ T) {
	for i := range positive {
		inverse := 1 / max(fma(a, u[i], c), 1e-6*c)
		positive[i] = pick(known(y[i]), (u[i]*(a*(u[i]+y[i])+2*c)*inverse+κ*a)*inverse/2, 0)
		curvature[i] = pick(known(y[i]), inverse, 0)
	}
}
