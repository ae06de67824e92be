package kernel

// Each data term has three kernels. Slope is its derivative in u, and counts the pixels outside its
// domain. Try gives its value at u + λv and what that adds to its tangent at u. Weights gives the
// positive part of the derivative and the curvature. A pixel whose y is NaN is left out.

//kernel:vector
func gaussianSlope[T Float](slope, u, y []T) {
	for i := range slope {
		lookAhead(slope)
		lookAhead(y)
		slope[i] = pick(known(y[i]), u[i]-y[i], 0)
	}
}

//kernel:vector
func gaussianTry[T Float](u, v, y []T, length T) (value, remainder float64) {
	for i := range u {
		lookAhead(u)
		lookAhead(y)
		e := length * v[i]
		r := u[i] - y[i] + e
		value += float64(pick(known(y[i]), 0.5*r*r, 0))
		remainder += float64(pick(known(y[i]), 0.5*e*e, 0))
	}
	return
}

//kernel:vector
func gaussianWeights[T Float](positive, curvature, u, y []T) {
	for i := range positive {
		positive[i] = pick(known(y[i]), u[i], 0)
		curvature[i] = pick(known(y[i]), T(1), 0)
	}
}

func known[T Float](y T) bool { return y == y }
