package kernel

// The lp term is scaled to spread²·|r/spread|ᵖ/p, whose curvature is near 1 where |r| is near spread.

// signedPower is sign(r)·|r|^exponent, for a positive exponent.
func signedPower[T Float](r, exponent T) T {
	size := flush(exp(exponent * log(abs(r))))
	return pick(r < 0, -size, size)
}

//kernel:vector
func lpSlope[T Float](slope, u, y []T, p, spread T) {
	for i := range slope {
		slope[i] = pick(known(y[i]), spread*signedPower((u[i]-y[i])/spread, p-1), 0)
	}
}

//kernel:vector
func lpTry[T Float](u, v, y []T, length, p, spread T) (value, remainder float64) {
	for i := range u {
		r, e := (u[i]-y[i])/spread, length*v[i]/spread
		slope := signedPower(r, p-1)
		after := (r + e) * signedPower(r+e, p-1) / p
		// For a short step the difference would cancel, so its series stands in.
		t := e / r
		series := slope * e * t * (p - 1) / 2 * (1 + (p-2)/3*t*(1+(p-3)/4*t*(1+(p-4)/5*t)))
		rest := pick(abs(t)*p < 0.08, series, after-slope*(r/p+e))
		value += float64(pick(known(y[i]), spread*spread*after, 0))
		remainder += float64(pick(known(y[i]), spread*spread*rest, 0))
	}
	return
}

//kernel:vector
func lpWeights[T Float](positive, curvature, u, y []T, exponent, spread T) {
	for i := range positive {
		size := max(abs(u[i]-y[i])/spread, 0.01)
		weight := pick(known(y[i]), max(exponent+1, 1)*flush(exp(exponent*log(size))), 0)
		positive[i] = weight * u[i]
		curvature[i] = weight
	}
}
