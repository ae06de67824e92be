package kernel

// Kernels for any penalty on a norm of finite differences. One component of that norm is
// scale·((a − b) + (c − d)), where a to d are shifted rows of the image.

func differences[T Float](a, b, c, d, scale T) T { return scale * ((a - b) + (c - d)) }

//kernel:vector
func setDifferences[T Float](dst, a, b, c, d []T, scale T) {
	for i := range dst {
		dst[i] = differences(a[i], b[i], c[i], d[i], scale)
	}
}

//kernel:vector
func addDifferences[T Float](dst, a, b, c, d []T, scale T) {
	for i := range dst {
		dst[i] += differences(a[i], b[i], c[i], d[i], scale)
	}
}

// ascend takes the gradient step of one dual component p, and adds its square to norm2.
//
//kernel:vector
func ascend[T Float](p, norm2, step, a, b, c, d []T, scale T) {
	for i := range p {
		moved := fma(step[i], differences(a[i], b[i], c[i], d[i], scale), p[i])
		p[i] = moved
		norm2[i] = fma(moved, moved, norm2[i])
	}
}

// ballFactor turns squared norms into the factors that project onto balls.
//
//kernel:vector
func ballFactor[T Float](norm2, radius []T) {
	for i := range norm2 {
		norm2[i] = radius[i] / max(sqrt(norm2[i]), radius[i])
	}
}

// projectDual ends a FISTA step: q is the projection of p, and p goes on beyond q.
//
//kernel:vector
func projectDual[T Float](p, q, factor []T, inertia T) {
	for i := range p {
		projected := flush(p[i] * factor[i])
		p[i] = fma(inertia, projected-q[i], projected)
		q[i] = projected
	}
}

// priceComponent adds the square of one component to norm2, and returns its product with the dual q.
//
//kernel:vector
func priceComponent[T Float](norm2, q, a, b, c, d []T, scale T) (along float64) {
	for i := range norm2 {
		component := differences(a[i], b[i], c[i], d[i], scale)
		norm2[i] = fma(component, component, norm2[i])
		along += float64(component) * float64(q[i])
	}
	return
}

// compareComponent adds the square of one component to before, and to growth how far that of
// another image exceeds it.
//
//kernel:vector
func compareComponent[T Float](before, growth, a, b, c, d, otherA, otherB, otherC, otherD []T, scale T) {
	for i := range before {
		first, second := differences(a[i], b[i], c[i], d[i], scale), differences(otherA[i], otherB[i], otherC[i], otherD[i], scale)
		before[i] = fma(first, first, before[i])
		growth[i] = fma(second-first, second+first, growth[i])
	}
}

// addSquares adds one component to the squared norms of a and of a + λb, and to their difference.
//
//kernel:vector
func addSquares[T Float](before, after, growth, a, b []T, length T) {
	for i := range before {
		e := length * b[i]
		before[i] = fma(a[i], a[i], before[i])
		after[i] = fma(a[i]+e, a[i]+e, after[i])
		growth[i] = fma(e, 2*a[i]+e, growth[i])
	}
}

// normChange returns the sum of the norms after, plain and weighted, and the change of the latter.
//
//kernel:vector
func normChange[T Float](before, after, growth, weight []T) (value, weighted, change float64) {
	for i := range before {
		norm := sqrt(after[i])
		value += float64(norm)
		weighted += float64(weight[i]) * float64(norm)
		change += float64(weight[i] * (growth[i] / (norm + sqrt(before[i]) + 1e-30)))
	}
	return
}

// smoothChange is normChange for √(‖a‖² + ε²), less its tangent. Step2 is ‖λb‖².
//
//kernel:vector
func smoothChange[T Float](before, after, growth, step2 []T, ε2 T) (value, remainder float64) {
	for i := range before {
		first, second := sqrt(before[i]+ε2), sqrt(after[i]+ε2)
		inverse := 1 / (first + second)
		along := (growth[i] - step2[i]) / 2
		value += float64(second)
		remainder += float64((step2[i] - along*inverse*(growth[i]/first)) * inverse)
	}
	return
}

// smoothFactor turns squared norms into the factors of the smooth norm's gradient.
//
//kernel:vector
func smoothFactor[T Float](norm2 []T, weight, ε2 T) {
	for i := range norm2 {
		norm2[i] = weight / sqrt(norm2[i]+ε2)
	}
}

//kernel:vector
func logNormValue[T Float](norm2 []T, scale T) (value float64) {
	for i := range norm2 {
		value += float64(log1p(scale * sqrt(norm2[i])))
	}
	return
}

//kernel:vector
func logNormTangent[T Float](radius, norm2 []T, weight, scale T) {
	for i := range radius {
		radius[i] = weight / fma(scale, sqrt(norm2[i]), 1)
	}
}
