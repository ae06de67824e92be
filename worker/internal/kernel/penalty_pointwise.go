package kernel

// absChange returns Σ|x + λd| and the change of Σ weight·|x| on the way there.
//
//kernel:vector
func absChange[T Float](x, d, weight []T, length T) (value, change float64) {
	for i := range x {
		e := length * d[i]
		moved := x[i] + e
		value += float64(abs(moved))
		change += float64(weight[i] * pick(x[i] > 0 && moved > 0, e, pick(x[i] < 0 && moved < 0, -e, abs(moved)-abs(x[i]))))
	}
	return
}

//kernel:vector
func bimodalValue[T Float](x, d []T, length, scale T) (value float64) {
	for i := range x {
		moved := fma(length, d[i], x[i])
		value += float64(moved * fma(-scale, moved, 1))
	}
	return
}

// cel0Value is Σ knee² − (knee − |x|)², the last term up to the knee only.
//
//kernel:vector
func cel0Value[T Float](x, d []T, length, knee T) (value float64) {
	for i := range x {
		size := min(abs(fma(length, d[i], x[i])), knee)
		value += float64(size * (2*knee - size))
	}
	return
}

//kernel:vector
func cel0Tangent[T Float](threshold, x []T, norm2, knee T) {
	for i := range threshold {
		threshold[i] += norm2 * max(knee-abs(x[i]), 0)
	}
}
