package raster

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"slices"
	"sync"

	"github.com/proxtile/proxtile/partition"
)

const (
	// blockBytes bounds one read or write.
	blockBytes = 1 << 20
	// Reading through a gap up to this long is cheaper than a further call.
	localGap, remoteGap = 4 << 10, blockBytes
)

var blocks = sync.Pool{New: func() any { return new([blockBytes]byte) }}

// An Array is uncompressed samples at regular distances in a source.
type Array struct {
	Source io.ReaderAt
	Offset int64
	// Strides are the bytes from one T, C, Z, Y and X to the next.
	Strides [5]int64
	Type    Type
	Order   binary.ByteOrder
}

// Strides returns the strides of samples that lie side by side with their axes in the given order,
// slowest first, such as "TZCYX".
func Strides(shape [5]int, order string, t Type) (strides [5]int64) {
	stride := int64(t.Size())
	for _, letter := range slices.Backward([]byte(order)) {
		axis := slices.Index([]byte(AxisLetters), letter)
		strides[axis] = stride
		stride *= int64(shape[axis])
	}
	return strides
}

func (a Array) offsetOf(t, c int, at [3]int) int64 {
	offset := a.Offset
	for axis, index := range [5]int{t, c, at[0], at[1], at[2]} {
		offset += int64(index) * a.Strides[axis]
	}
	return offset
}

// Read does the work of Reader.Read, joining rows that lie close together into one read.
func (a Array) Read(ctx context.Context, t, c int, box partition.Box, dst []float64) error {
	return a.ReadInto(ctx, t, c, box, dst, box.Size()[2])
}

// ReadInto is Read for a dst whose rows start pitch samples apart.
func (a Array) ReadInto(ctx context.Context, t, c int, box partition.Box, dst []float64, pitch int) error {
	pieces := partition.Grid{Shape: box.Size(), Tile: box.Size()}
	memory, inMemory := a.Source.(InMemory)
	var block *[blockBytes]byte
	if !inMemory {
		block, pieces.Tile = blocks.Get().(*[blockBytes]byte), a.pieceShape(box.Size())
		defer blocks.Put(block)
	}
	whole := partition.Box{Max: [3]int{pieces.Shape[0], pieces.Shape[1], pitch}}
	origin := a.offsetOf(t, c, box.Min)
	for i := range pieces.Len() {
		piece := pieces.Owned(i)
		size := piece.Size()
		start, length := origin, int64(a.Type.Size())
		for axis := range 3 {
			start += int64(piece.Min[axis]) * a.Strides[Z+axis]
			length += int64(size[axis]-1) * a.Strides[Z+axis]
		}
		var data []byte
		if inMemory {
			if start < 0 || start+length > int64(len(memory)) {
				return Damaged("a chunk ends before byte %d", start+length)
			}
			data = memory[start : start+length]
		} else if data = block[:length]; ctx.Err() != nil {
			return ctx.Err()
		} else if err := ReadFull(a.Source, data, start); err != nil {
			return err
		}
		for z := range size[0] {
			for y := range size[1] {
				row := dst[whole.Index(piece.Min[0]+z, piece.Min[1]+y, piece.Min[2]):][:size[2]]
				Decode(row, data[int64(z)*a.Strides[Z]+int64(y)*a.Strides[Y]:], int(a.Strides[X]), a.Type, a.Order)
			}
		}
	}
	return nil
}

// InMemory is the source of an Array that is decoded in place.
type InMemory []byte

// ReadAt implements io.ReaderAt.
func (m InMemory) ReadAt(dst []byte, offset int64) (int, error) {
	return bytes.NewReader(m).ReadAt(dst, offset)
}

// pieceShape returns the largest part of a box that one read should fetch.
func (a Array) pieceShape(size [3]int) [3]int {
	gap := int64(localGap)
	if _, remote := a.Source.(Remote); remote {
		gap = remoteGap
	}
	axes := [3]int{2, 1, 0}
	slices.SortStableFunc(axes[:], func(i, j int) int { return int(a.Strides[Z+i] - a.Strides[Z+j]) })
	piece, span := [3]int{1, 1, 1}, int64(a.Type.Size())
	for _, axis := range axes {
		stride := a.Strides[Z+axis]
		if size[axis] > 1 && stride-span <= gap {
			piece[axis] = min(size[axis], 1+int((blockBytes-span)/max(stride, 1)))
			span += int64(piece[axis]-1) * stride
		}
	}
	return piece
}
