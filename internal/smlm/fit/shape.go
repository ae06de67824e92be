package fit

// Widening returns, for each emitter, by how many pixels its spot would like a larger sigma, and the
// precision of that figure. A crowded emitter gets little precision.
func (f *Frame) Widening() (change, precision []float64) {
	sigma, span := f.spot.sigma, f.spot.span
	byWidth := func(p *profile, position float64) []float64 {
		const h = 1e-3
		ratio := make([]float64, span)
		for k := range ratio {
			d := float64(p.first+k) + 0.5 - position
			ratio[k] = (Integral(d, sigma+h) - Integral(d, sigma-h)) / (2 * h * (Integral(d, sigma) + 1e-12))
		}
		return ratio
	}
	st := &f.stamp
	for _, e := range f.Emitters() {
		f.spot.place(st, e, 1)
		across, down := byWidth(&st.across, e.X), byWidth(&st.down, e.Y)
		var rw, rn, ww, wn, nn, all float64 // products of residual, width and brightness
		for row := range span {
			for k := range span {
				i := f.padded.index(st.across.first+k, st.down.first+row)
				p, r := f.weight[i]/f.model[i], f.data[i]-f.model[i]
				n := st.across.value[k] * st.down.value[row]
				w := n * (across[k] + down[row])
				rw, rn, ww, wn, nn = rw+p*r*w, rn+p*r*n, ww+p*w*w, wn+p*w*n, nn+p*n*n
				all += p * n * (f.model[i] - f.background[i])
			}
		}
		if !(nn > 0) {
			continue
		}
		if curvature := ww - wn*wn/nn; curvature > 0 {
			alone := nn / all
			alone *= alone
			change = append(change, (rw-rn*wn/nn)/curvature)
			precision = append(precision, curvature*alone*alone)
		}
	}
	return change, precision
}
