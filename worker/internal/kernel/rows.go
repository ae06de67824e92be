package kernel

// Arithmetic on rows. A result may be one of the operands.

func clip[T Float](x, low, high T) T { return min(max(x, low), high) }

// streamRow copies to an array that is gone through in order and may not be in the cache.
//
//kernel:vector
func streamRow[T Float](dst, src []T) {
	for i := range dst {
		lookAhead(dst)
		dst[i] = src[i]
	}
}

// fetchRow copies from such an array.
//
//kernel:vector
func fetchRow[T Float](dst, src []T) {
	for i := range dst {
		lookAhead(src)
		dst[i] = src[i]
	}
}

//kernel:vector
func fillRow[T Float](dst []T, value T) {
	for i := range dst {
		dst[i] = value
	}
}

//kernel:vector
func affineRow[T Float](dst, x []T, factor, shift T) {
	for i := range dst {
		lookAhead(dst)
		dst[i] = fma(factor, x[i], shift)
	}
}

//kernel:vector
func addScaledRow[T Float](dst, a, b []T, factor T) {
	for i := range dst {
		lookAhead(a)
		lookAhead(b)
		dst[i] = fma(factor, b[i], a[i])
	}
}

//kernel:vector
func addProductRow[T Float](dst, a, b []T, factor T) {
	for i := range dst {
		dst[i] = fma(factor*a[i], b[i], dst[i])
	}
}

//kernel:vector
func multiplyRows[T Float](dst, a, b []T) {
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

//kernel:vector
func maxRows[T Float](dst, a, b []T) {
	for i := range dst {
		lookAhead(dst)
		dst[i] = max(a[i], b[i])
	}
}

//kernel:vector
func divideIntoRow[T Float](dst, x []T, above T) {
	for i := range dst {
		dst[i] = above / x[i]
	}
}

//kernel:vector
func clipRow[T Float](dst, x []T, low, high T) {
	for i := range dst {
		dst[i] = clip(x[i], low, high)
	}
}

// knownRow is factor·y + shift, or 0 where y is left out.
//
//kernel:vector
func knownRow[T Float](dst, y []T, factor, shift T) {
	for i := range dst {
		dst[i] = pick(known(y[i]), fma(factor, y[i], shift), 0)
	}
}

//kernel:vector
func dotRows[T Float](a, b []T) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return
}

// haarPair replaces a and b by their orthonormal sum and difference. It is its own inverse.
//
//kernel:vector
func haarPair[T Float](a, b []T) {
	for i := range a {
		first, second := a[i], b[i]
		a[i] = (first + second) * 0.70710678118654752440
		b[i] = (first - second) * 0.70710678118654752440
	}
}

//kernel:vector
func scaledProductRow[T Float](dst, a, b []T, factor T) {
	for i := range dst {
		dst[i] = factor * a[i] * b[i]
	}
}

//kernel:vector
func sqrtRow[T Float](dst, x []T, low T) {
	for i := range dst {
		dst[i] = sqrt(max(x[i], low))
	}
}

// addFourRows adds a weighted sum of four rows to dst.
//
//kernel:vector
func addFourRows[T Float](dst, a, b, c, d []T, ofA, ofB, ofC, ofD T) {
	for i := range dst {
		dst[i] += fma(ofD, d[i], fma(ofC, c[i], fma(ofB, b[i], ofA*a[i])))
	}
}
