package kernel

// plainSecant is secant in the identity metric.
//
//kernel:vector
func plainSecant[T Float](w, last, r, s []T) (ss, sw, ww float64) {
	for i := range w {
		change := r[i] - last[i]
		w[i] = change
		last[i] = r[i]
		step, wide := float64(s[i]), float64(change)
		ss += step * step
		sw += step * wide
		ww += wide * wide
	}
	return
}
