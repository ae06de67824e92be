package kernel

// These kernels let the tests reach the parts of the generator that a model's kernels might not.

//kernel:vector
func probeFunctions[T Float](logs, log1ps, remainders, exps, expm1s, x []T) {
	for i := range logs {
		v := x[i]
		logs[i] = log(v)
		log1ps[i] = log1p(v)
		remainders[i] = logRemainder(v)
		exps[i] = exp(v)
		expm1s[i] = expm1(v)
	}
}

// probeLanguage has more live values, conditions, slices and sums than there are registers.
//
//kernel:vector
func probeLanguage[T Float](out, a, b, c, d, e, f, g, h, j, k, l []T, p, q T) (s0, s1, s2, s3, count, peak float64) {
	ratio := p / (1 + q*q)
	for i := range out {
		va, vb, vc, vd, ve, vf := a[i], b[i+1], c[i], d[i+3], e[i], f[i]
		vg, vh, vj, vk, vl := g[i]-g[i+1], h[i]/4, -j[i], abs(k[i]), flush(l[i])
		m0, m1, m2, m3 := va < vb, vb <= vc, vc > vd, vd >= ve
		m4, m5, m6, m7 := ve != vf, vf == vf, !(vg < p), p < q || vh > 0 //nolint:staticcheck // differs from >= for NaN
		w0, w1, w2, w3 := va*vb, fma(vc, vd, -ve), fma(-vf, vg, vh), fma(-vj, vk, -vl)
		w4, w5, w6, w7 := min(va, vl), max(vb, ratio), sqrt(vk), fma(ratio, vc, q)
		a[i] = pick(m0 && !m1, w0, w1)
		l[i] += pick(m2 || m3, w2, 0)
		var total T
		total -= pick(m4 && m5, 0, w3) * pick(m6, w4, 2)
		if m7 {
			total += w5
		} else if m0 {
			total, w6 = w6, total
		}
		total += pick(m1 != m2, w6, w7) + pick(m3 && m4 || m5 && m6, a[i], ratio)
		out[i] = total + va + vb + vc + vd + ve + vf + vg + vh + vj + vk + vl + w0 + w1 + w2 + w3
		s0 += float64(total)
		s1 += float64(va) * float64(vb)
		s2 -= pick(m0, float64(w4)+float64(q), 0.1)
		s3 += float64(1 / vk)
		count++
		peak = max(peak, float64(1-vk))
	}
	return
}
