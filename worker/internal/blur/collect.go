package blur

import "github.com/proxtile/proxtile/worker/internal/kernel"

// mostLit is the number of blocks beyond which their spots cost more than filtering the whole row.
const mostLit = 20

// coarseSpots returns the spot of each pixel of an X window, from the weights of one coarse pixel.
func coarseSpots[T kernel.Float](d *design, weights []float64) spots[T] {
	window := roundUp(d.largest[2], kernel.Block)
	last := window / d.Bin
	pitch := last + roundUp(d.Tile[2]/d.Bin, widestVector)
	s := spots[T]{table: make([]T, d.Bin*pitch)}
	for k, weight := range weights {
		s.table[k%d.Bin*pitch+last-k/d.Bin] = T(weight)
	}
	for at := range window {
		s.offsets = append(s.offsets, at%d.Bin*pitch+last-at/d.Bin)
	}
	return s
}

// collectAcross is blur and binning along X, for one row in which few pixels are not 0.
func (ws *Workspace[T]) collectAcross(dst []T, read Rows[T], z, y int) {
	op, w, s := ws.op, &ws.windows[2], &ws.op.separable[forward].spots
	row := ws.result[:roundUp(len(w.source), kernel.Block)]
	ws.readWindow(read, z, y, 0, kernel.RowPatch(row))
	ws.lit = kernel.AppendLit(ws.lit[:0], row, 0)
	if len(ws.lit) > mostLit {
		ws.filterAcross(dst, row)
		return
	}
	offsets, count := &ws.litOffsets, 0
	for _, start := range ws.lit {
		for i, value := range row[start:][:kernel.Block] {
			ws.spare[count], offsets[count] = value, s.offsets[int(start)+i]
			if value != 0 {
				count++
			}
		}
	}
	if dst = dst[:ws.vectors(w.results/op.Bin)]; count == 0 {
		clear(dst)
		return
	}
	op.kernels.Combine(dst, s.table, offsets[:count], ws.spare[:count])
}
