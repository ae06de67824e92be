package png

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"

	"github.com/klauspost/compress/zlib"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage/internal/raster"
)

// A pass is a picture made of every step-th pixel from first, along Y and X.
type pass struct{ first, step [2]int }

var (
	plain = []pass{{[2]int{0, 0}, [2]int{1, 1}}}
	adam7 = []pass{
		{[2]int{0, 0}, [2]int{8, 8}}, {[2]int{0, 4}, [2]int{8, 8}}, {[2]int{4, 0}, [2]int{8, 4}}, {[2]int{0, 2}, [2]int{4, 4}},
		{[2]int{2, 0}, [2]int{4, 2}}, {[2]int{0, 1}, [2]int{2, 2}}, {[2]int{1, 0}, [2]int{2, 1}},
	}
)

// within returns the pixels of the pass that lie in a box, in the pass's own coordinates.
func (p pass) within(box partition.Box) partition.Box {
	for i := range 2 {
		box.Min[1+i] = (box.Min[1+i] - p.first[i] + p.step[i] - 1) / p.step[i]
		box.Max[1+i] = (box.Max[1+i] - p.first[i] + p.step[i] - 1) / p.step[i]
	}
	return box
}

func (r *reader) passes() []pass {
	if r.interlaced {
		return adam7
	}
	return plain
}

// pixelsOf is a key that outlives a reader, since a folder of frames closes and reopens its files.
type pixelsOf string

func (r *reader) Read(ctx context.Context, t, c int, box partition.Box, dst []float64) error {
	channels, sampleType := r.info.Shape[raster.C], r.info.Type
	size := int64(r.info.Bounds().Len() * channels * sampleType.Size())
	pixels, err := r.in.Spool.Stream(pixelsOf(r.in.Path), size, func(out io.Writer) error { return r.decode(ctx, out) })
	if err != nil {
		return err
	}
	array := raster.Array{Source: pixels, Type: sampleType, Order: binary.BigEndian}
	for _, p := range r.passes() {
		whole, part := p.within(r.info.Bounds()), p.within(box)
		array.Strides = raster.Strides([5]int{1, channels, 1, whole.Max[1], whole.Max[2]}, "TZYXC", sampleType)
		if !r.interlaced {
			return array.Read(ctx, t, c, box, dst)
		}
		if values := make([]float64, part.Len()); len(values) > 0 {
			if err := array.Read(ctx, t, c, part, values); err != nil {
				return err
			}
			for i, value := range values {
				y, x := part.Min[1]+i/part.Size()[2], part.Min[2]+i%part.Size()[2]
				dst[box.Index(0, p.first[0]+y*p.step[0], p.first[1]+x*p.step[1])] = value
			}
		}
		array.Offset += array.Strides[raster.T]
	}
	return nil
}

// decode writes the passes one after another, with whole bytes for each sample.
func (r *reader) decode(ctx context.Context, out io.Writer) error {
	chunks := newChunkReader(r.in.Source, 1<<20)
	for chunks.kind != "IDAT" {
		if err := chunks.next(); err != nil {
			return err
		}
	}
	damaged := func() error {
		return cmp.Or(chunks.failure, raster.Damaged("its compressed pixels break off or do not match its size"))
	}
	inflated, err := zlib.NewReader(chunks)
	if err != nil {
		return damaged()
	}
	pixelBits := r.samples * r.depth
	for _, p := range r.passes() {
		whole := p.within(r.info.Bounds())
		width := whole.Max[2]
		// A row starts with the number of its filter.
		row, above := make([]byte, 1+(width*pixelBits+7)/8), make([]byte, 1+(width*pixelBits+7)/8)
		var expanded []byte
		for range whole.Len() / max(width, 1) {
			if _, err := io.ReadFull(inflated, row); err != nil || !unfilter(row[0], row[1:], above[1:], (pixelBits+7)/8) {
				return damaged()
			}
			if expanded, err = r.expand(expanded[:0], row[1:], width); err != nil {
				return err
			}
			if _, err := out.Write(expanded); err != nil || ctx.Err() != nil {
				return cmp.Or(err, ctx.Err())
			}
			row, above = above, row
		}
	}
	// Only the end of the stream verifies its checksum.
	if _, err := io.ReadFull(inflated, make([]byte, 1)); !errors.Is(err, io.EOF) {
		return damaged()
	}
	return nil
}

// expand appends a row's pixels, unpacking small samples and looking up a palette's colours.
func (r *reader) expand(dst, row []byte, width int) ([]byte, error) {
	if r.depth >= 8 && r.palette == nil {
		return append(dst, row...), nil
	}
	channels := r.info.Shape[raster.C]
	for x := range width {
		value := row[x*r.depth/8] << (x * r.depth % 8) >> (8 - r.depth)
		switch at := int(value) * channels; {
		case r.palette == nil:
			dst = append(dst, value)
		case at < len(r.palette):
			dst = append(dst, r.palette[at:at+channels]...)
		default:
			return nil, raster.Damaged("a pixel has the colour %d, which its palette lacks", value)
		}
	}
	return dst, nil
}

// The filters, which predict a byte from those of the pixels to its left and above.
const (
	filterNone = iota
	filterLeft
	filterAbove
	filterMean
	filterPaeth
)

func unfilter(filter byte, row, above []byte, pixelBytes int) (known bool) {
	switch filter {
	case filterLeft:
		for i := pixelBytes; i < len(row); i++ {
			row[i] += row[i-pixelBytes]
		}
	case filterAbove:
		for i := range row {
			row[i] += above[i]
		}
	case filterMean:
		for i := range row {
			row[i] += byte((int(leftOf(row, i, pixelBytes)) + int(above[i])) / 2)
		}
	case filterPaeth:
		for i := range row {
			row[i] += paeth(leftOf(row, i, pixelBytes), above[i], leftOf(above, i, pixelBytes))
		}
	}
	return filter <= filterPaeth
}

func leftOf(row []byte, i, pixelBytes int) byte {
	if i < pixelBytes {
		return 0
	}
	return row[i-pixelBytes]
}

// paeth returns the neighbour nearest to left + above - corner.
func paeth(left, above, corner byte) byte {
	down, across := int(left)-int(corner), int(above)-int(corner)
	toLeft, toAbove, toCorner := max(across, -across), max(down, -down), max(down+across, -down-across)
	switch {
	case toLeft <= toAbove && toLeft <= toCorner:
		return left
	case toAbove <= toCorner:
		return above
	}
	return corner
}
