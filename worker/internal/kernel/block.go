package kernel

// A Patch is rows of an array that lie a pitch apart.
type Patch[T Float] struct {
	Samples            []T
	Width, Rows, Pitch int
}

// RowPatch returns the patch of a single row.
func RowPatch[T Float](row []T) Patch[T] { return Patch[T]{row, len(row), 1, len(row)} }

// Row returns one row.
func (p Patch[T]) Row(row int) []T { return p.Samples[row*p.Pitch:][:p.Width] }

// Columns returns a range of the columns.
func (p Patch[T]) Columns(from, to int) Patch[T] {
	return Patch[T]{p.Samples[from:], to - from, p.Rows, p.Pitch}
}

// Clear sets the patch to zeros.
func (p Patch[T]) Clear() {
	for row := 0; p.Width > 0 && row < p.Rows; row++ {
		clear(p.Row(row))
	}
}

// CopyBlock copies so many rows of a width, between arrays whose rows lie their own pitch apart.
// Meanwhile it prefetches what lies so many samples ahead in src, past its end too.
func (s *Set[T]) CopyBlock(dst, src []T, width, rows, dstPitch, srcPitch, ahead int) {
	if width < s.Lanes || rows < 1 {
		if len(src) > ahead && ahead > 0 && rows > 0 {
			s.prefetch(&src[ahead], width, rows, srcPitch)
		}
		copyBlock(dst, src, width, rows, dstPitch, srcPitch, ahead)
		return
	}
	mustFit(min(dstPitch, srcPitch) >= 0 && (rows-1)*dstPitch+width <= len(dst) && (rows-1)*srcPitch+width <= len(src))
	s.copyBlock(dst, src, width, rows, dstPitch, srcPitch, ahead)
}

// Prefetch asks the second cache for a block of at least one row. It reads nothing, so the block may
// lie anywhere.
func (s *Set[T]) Prefetch(first *T, width, rows, pitch int) { s.prefetch(first, width, rows, pitch) }

func copyBlock[T Float](dst, src []T, width, rows, dstPitch, srcPitch, _ int) {
	for row := range rows {
		copy(dst[row*dstPitch:][:width], src[row*srcPitch:][:width])
	}
}

func prefetch[T Float](*T, int, int, int) {}
