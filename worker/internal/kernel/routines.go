package kernel

// Radices lists the butterfly sizes that Butterflies accepts.
var Radices = []int{2, 3, 4, 5, 6, 7, 8, 9, 10, 12}

// routines are the loops that the kernel language cannot express, because they read at offsets
// known only at run time. Their assembly checks nothing, so the methods below do.
type routines[T Float] struct {
	combine, combineBatch func(dst, src []T, offsets []int, weights []T, width, pitch int)
	gather, scatter       func(columns, rows []T, pitch, squares int)
	forward, inverse      [13]func(re, im, twiddles []T, run, blocks int, ahead *T)
	copyBlock             func(dst, src []T, width, rows, dstPitch, srcPitch, ahead int)
	prefetch              func(first *T, width, rows, pitch int)
	collect               func(column, src []T, offsets []int)
	filterColumn          func(dst, column, filter []T, at, pitch, taps int)
}

// Combine sets dst[i] to the sum of weights[k]·src[offsets[k]+i]. The length of dst is a multiple
// of Lanes, and there is at least one weight.
func (s *Set[T]) Combine(dst, src []T, offsets []int, weights []T) {
	mustFit(len(weights) == len(offsets) && s.canRead(src, offsets, len(dst)))
	s.combine(dst, src, offsets, weights, len(dst), 0)
}

// Batch is the number of rows that CombineBatch writes.
const Batch = 4

// CombineBatch is Combine for Batch rows of dst that lie pitch apart, with a quarter of the loads.
// Each offset has Batch weights, one for each row.
func (s *Set[T]) CombineBatch(dst, src []T, offsets []int, weights []T, width, pitch int) {
	mustFit(len(weights) == Batch*len(offsets) && s.canRead(src, offsets, width) && pitch >= width && (Batch-1)*pitch+width <= len(dst))
	s.combineBatch(dst, src, offsets, weights, width, pitch)
}

func (s *Set[T]) canRead(src []T, offsets []int, width int) bool {
	room := len(src) - width
	for _, offset := range offsets {
		if uint(offset) > uint(room) {
			return false
		}
	}
	return width&(s.Lanes-1) == 0 && len(offsets) > 0 && room >= 0
}

// Gather transposes Lanes rows that lie pitch apart: columns[x·Lanes+y] = rows[y·pitch+x].
// It fills all of columns, whose length is a multiple of Lanes².
func (s *Set[T]) Gather(columns, rows []T, pitch int) {
	s.gather(columns, rows, pitch, s.squares(columns, rows, pitch))
}

// Scatter undoes Gather.
func (s *Set[T]) Scatter(columns, rows []T, pitch int) {
	s.scatter(columns, rows, pitch, s.squares(columns, rows, pitch))
}

func (s *Set[T]) squares(columns, rows []T, pitch int) int {
	squares := len(columns) / (s.Lanes * s.Lanes)
	mustFit(squares > 0 && len(columns) == squares*s.Lanes*s.Lanes && pitch >= 0 && (s.Lanes-1)*pitch+squares*s.Lanes <= len(rows))
	return squares
}

// Butterflies runs one pass of an FFT in place. Each block is radix runs of samples, one after the
// other, and run is a multiple of Lanes. A block has its own radix-1 complex twiddles, for all runs
// but the first. The pass multiplies by them and then takes a DFT across the runs; the inverse pass
// undoes that, but for a factor of radix. Meanwhile it prefetches, from ahead on, as many samples as it takes of re.
func (s *Set[T]) Butterflies(radix int, inverse bool, re, im, twiddles []T, run, blocks int, ahead *T) {
	samples := radix * run * blocks
	mustFit(run > 0 && run&(s.Lanes-1) == 0 && blocks > 0 && samples <= min(len(re), len(im)) && 2*(radix-1)*blocks <= len(twiddles))
	if inverse {
		s.inverse[radix](re, im, twiddles, run, blocks, ahead)
	} else {
		s.forward[radix](re, im, twiddles, run, blocks, ahead)
	}
}

func mustFit(valid bool) {
	if !valid {
		panic("kernel: the sizes do not fit the slices")
	}
}

func combine[T Float](dst, src []T, offsets []int, weights []T, width, _ int) {
	combineEvery(dst[:width], src, offsets, weights, 1)
}

func combineBatch[T Float](dst, src []T, offsets []int, weights []T, width, pitch int) {
	for row := range Batch {
		combineEvery(dst[row*pitch:][:width], src, offsets, weights[row:], Batch)
	}
}

func combineEvery[T Float](dst, src []T, offsets []int, weights []T, step int) {
	clear(dst)
	for k, offset := range offsets {
		weight := weights[k*step]
		for i, v := range src[offset:][:len(dst)] {
			dst[i] = fma(weight, v, dst[i])
		}
	}
}

func gather[T Float](columns, rows []T, pitch, squares int) {
	for y := range twinLanes {
		for x, v := range rows[y*pitch:][:squares*twinLanes] {
			columns[x*twinLanes+y] = v
		}
	}
}

func scatter[T Float](columns, rows []T, pitch, squares int) {
	for y := range twinLanes {
		row := rows[y*pitch:][:squares*twinLanes]
		for x := range row {
			row[x] = columns[x*twinLanes+y]
		}
	}
}
