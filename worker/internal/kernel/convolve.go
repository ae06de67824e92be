package kernel

// addRow adds src to dst.
//
//kernel:vector
func addRow[T Float](dst, src []T) {
	for i := range dst {
		dst[i] += src[i]
	}
}

// multiplySpectrum multiplies re + i·im by byRe + i·sign·byIm.
//
//kernel:vector
func multiplySpectrum[T Float](re, im, byRe, byIm []T, sign T) {
	for i := range re {
		lookAhead(byRe)
		lookAhead(byIm)
		a, b, c, d := re[i], im[i], byRe[i], sign*byIm[i]
		re[i], im[i] = fma(-b, d, a*c), fma(a, d, b*c)
	}
}
