package blur

import "github.com/proxtile/proxtile/worker/internal/kernel"

// spreadTaps sums the weights that fall on the same coarse pixel, for each phase of the first one.
func spreadTaps[T kernel.Float](factor []float64, bin int) []taps[T] {
	all := make([]taps[T], bin)
	for phase := range all {
		weights := make([]float64, (phase+len(factor)-1)/bin+1)
		for k, weight := range factor {
			weights[(phase+k)/bin] += weight
		}
		all[phase].weights = convert[T](weights)
		for k := range weights {
			all[phase].offsets = append(all[phase].offsets, k)
		}
	}
	return all
}

// spreadAcross is the adjoint of blur and binning along X, for one row. It filters the coarse row
// itself, which takes a Bin-th of the taps that its repeated pixels would.
func (ws *Workspace[T]) spreadAcross(read Rows[T], z, y int) []T {
	op, w, bin := ws.op, &ws.windows[2], ws.op.Bin
	lead := modulo(w.start, bin)
	ws.readCoarseWindow(read, z, y, lead)
	for phase, taps := range op.separable[adjoint].spread {
		// Result j has the phase (lead + j) % bin, and starts at the coarse pixel (lead + j) / bin.
		first := modulo(phase-lead, bin)
		count := (w.results - first + bin - 1) / bin
		if count == 0 {
			continue
		}
		op.kernels.Combine(ws.binned[:ws.vectors(count)], ws.spare[(lead+first)/bin:], taps.offsets, taps.weights)
		for i, v := range ws.binned[:count] {
			ws.result[first+i*bin] = v
		}
	}
	return ws.foldRow(ws.result)
}

// readCoarseWindow fills spare with one pixel for each block of the X window, of which the first lacks
// lead pixels. Every boundary maps whole blocks to whole blocks.
func (ws *Workspace[T]) readCoarseWindow(read Rows[T], z, y, lead int) {
	w, bin := &ws.windows[2], ws.op.Bin
	row := ws.spare[:(lead+len(w.source)+bin-1)/bin]
	start, length := (w.start-lead)/bin, ws.op.Shape[2]/bin
	if ws.op.Boundary == periodic {
		for at := 0; at < len(row); {
			from := modulo(start+at, length)
			run := min(len(row)-at, length-from)
			read(z, y, from, row[at:at+run])
			at += run
		}
		return
	}
	first, last := max(-start, 0), min(len(row), length-start)
	read(z, y, start+first, row[first:last])
	for _, margin := range [2][2]int{{0, first}, {last, len(row)}} {
		for at := margin[0]; at < margin[1]; at++ {
			row[at] = 0
			if source := w.source[max(at*bin-lead, 0)]; source >= 0 {
				row[at] = row[source/bin-start]
			}
		}
	}
}
