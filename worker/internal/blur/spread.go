package blur

import "github.com/proxtile/proxtile/worker/internal/kernel"

// spots holds what a single pixel adds to a row of the other grid. With the pixels as weights, Combine
// adds up shifted copies of it, so the phases of the fine grid need not be taken apart.
type spots[T kernel.Float] struct {
	table   []T
	offsets []int // into the table, for each pixel
}

// piece is how many fine pixels are made at a time: few, so that most coarse ones taken reach them.
func (d *design) piece() int { return widestVector * d.Bin }

// fineSpots returns the spots of the coarse pixels that reach a piece.
func fineSpots[T kernel.Float](d *design) spots[T] {
	factor := d.factors[2]
	last := (d.Bin + d.piece() + len(factor) - 3) / d.Bin * d.Bin
	table := make([]float64, last+d.Bin+d.piece())
	for k, weight := range factor {
		for phase := range d.Bin {
			table[last-k+phase] += weight
		}
	}
	s := spots[T]{table: convert[T](table)}
	for offset := last; offset >= 0; offset -= d.Bin {
		s.offsets = append(s.offsets, offset)
	}
	return s
}

// spreadAcross is the adjoint of blur and binning along X, for one row.
func (ws *Workspace[T]) spreadAcross(dst []T, read Rows[T], z, y int) {
	op, w, s := ws.op, &ws.windows[2], &ws.op.separable[adjoint].spots
	lead := modulo(w.start, op.Bin)
	row := ws.readCoarseWindow(read, z, y, lead)
	for at := 0; at < w.results; at += op.piece() {
		count := min(len(row), len(s.offsets))
		op.kernels.Combine(dst[at:][:ws.vectors(min(op.piece(), w.results-at))], s.table[lead:], s.offsets[:count], row[:count])
		row = row[min(widestVector, len(row)):]
	}
	if len(w.folds) > 0 {
		copy(dst, ws.foldRow(dst))
	}
}

// readCoarseWindow returns one pixel for each block of the X window, of which the first lacks
// lead pixels. Every boundary maps whole blocks to whole blocks.
func (ws *Workspace[T]) readCoarseWindow(read Rows[T], z, y, lead int) []T {
	w, bin := &ws.windows[2], ws.op.Bin
	row := ws.spare[:(lead+len(w.source)+bin-1)/bin]
	start, length := (w.start-lead)/bin, ws.op.Shape[2]/bin
	if ws.op.Boundary == periodic {
		for at := 0; at < len(row); {
			from := modulo(start+at, length)
			run := min(len(row)-at, length-from)
			read(z, y, from, kernel.RowPatch(row[at:at+run]))
			at += run
		}
		return row
	}
	first, last := max(-start, 0), min(len(row), length-start)
	read(z, y, start+first, kernel.RowPatch(row[first:last]))
	for _, margin := range [2][2]int{{0, first}, {last, len(row)}} {
		for at := margin[0]; at < margin[1]; at++ {
			row[at] = 0
			if source := w.source[max(at*bin-lead, 0)]; source >= 0 {
				row[at] = row[source/bin-start]
			}
		}
	}
	return row
}
