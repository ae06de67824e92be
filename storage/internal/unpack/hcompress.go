package unpack

import (
	"encoding/binary"
	"math/bits"
)

// HCompress decodes count integers from the FITS codec HCOMPRESS_1, and returns them big-endian,
// eight bytes each. The codec stores the bit planes of a Haar transform as quadtrees (White 1992).
func HCompress(packed []byte, count int) ([]byte, error) {
	const headerLength = 25
	if len(packed) < headerLength || packed[0] != 0xdd || packed[1] != 0x99 {
		return nil, errDamaged
	}
	word := func(at int) int { return int(int32(binary.BigEndian.Uint32(packed[at:]))) }
	rows, columns, scale, planes := word(2), word(6), word(10), packed[22:headerLength]
	if rows < 1 || columns < 1 || rows*columns != count || max(planes[0], planes[1], planes[2]) > 63 {
		return nil, errDamaged
	}
	values, in := make([]int64, count), &bitReader{rest: packed[headerLength:]}
	top, left := (rows+1)/2, (columns+1)/2
	for quadrant := range 4 {
		q := patch{values: values, stride: columns, rows: top, columns: left}
		if quadrant&1 != 0 {
			q.offset, q.columns = left, columns-left
		}
		if quadrant&2 != 0 {
			q.offset, q.rows = q.offset+top*columns, rows-top
		}
		for plane := int(planes[(quadrant+1)/2]) - 1; plane >= 0; plane-- {
			if !q.addPlane(in, plane) {
				return nil, errDamaged
			}
		}
	}
	if in.take(4) != 0 {
		return nil, errDamaged
	}
	in.take(in.held % 8) // the signs start on a new byte
	for i, value := range values {
		if value != 0 && in.take(1) == 1 {
			values[i] = -value
		}
	}
	if in.exhausted {
		return nil, errDamaged
	}
	values[0] = int64(binary.BigEndian.Uint64(packed[14:]))
	for i := range values {
		values[i] *= int64(max(scale, 1))
	}
	out := make([]byte, 0, 8*count)
	for _, value := range inverseHaar(values, rows, columns) {
		out = binary.BigEndian.AppendUint64(out, uint64(value))
	}
	return out, nil
}

// A patch is a rectangle of coefficients.
type patch struct {
	values                        []int64
	offset, stride, rows, columns int
}

// halved returns a length after it is halved the given number of times, rounding up.
func halved(length, times int) int { return (length + 1<<times - 1) >> times }

// childBit returns the bit of a node, which stands for 2 by 2 children, for one of them.
func childBit(nodes []byte, nodeColumns, row, column int) byte {
	return nodes[row/2*nodeColumns+column/2] >> (3 - row%2*2 - column%2) & 1
}

// addPlane reads one bit of every coefficient, and reports whether the data made sense.
func (p patch) addPlane(in *bitReader, plane int) bool {
	const direct, quadtree = 0, 15
	var nodes []byte
	switch in.take(4) {
	case direct:
		nodes = make([]byte, halved(p.rows, 1)*halved(p.columns, 1))
		for i := range nodes {
			nodes[i] = byte(in.take(4))
		}
	case quadtree:
		nodes = []byte{nodeCode(in)}
		for level := bits.Len(uint(max(p.rows, p.columns, 1)-1)) - 1; level > 0; level-- {
			columns := halved(p.columns, level)
			children := make([]byte, halved(p.rows, level)*columns)
			for i := len(children) - 1; i >= 0; i-- {
				if childBit(nodes, halved(columns, 1), i/columns, i%columns) == 1 {
					children[i] = nodeCode(in)
				}
			}
			nodes = children
		}
	default:
		return false
	}
	for row := range p.rows {
		for column := range p.columns {
			p.values[p.offset+row*p.stride+column] |= int64(childBit(nodes, halved(p.columns, 1), row, column)) << plane
		}
	}
	return !in.exhausted
}

// nodeCode reads a node in the format's fixed Huffman code, whose words have three to six bits.
func nodeCode(in *bitReader) byte {
	nodesByLength := [...][]byte{{1, 2, 4, 8}, {3, 5, 10, 12, 15}, {6, 7, 9, 11, 13}, {0, 14}}
	rank := int(in.take(3))
	for length := 0; ; length++ {
		nodes := nodesByLength[length]
		if rank < len(nodes) {
			return nodes[rank]
		}
		rank = (rank-len(nodes))<<1 | int(in.take(1))
	}
}

// roundTo rounds to a multiple of 1 << bit, halves away from zero.
func roundTo(value int64, bit int) int64 {
	half := int64(1) << bit >> 1
	if value < 0 && half > 0 {
		half--
	}
	return (value + half) >> bit << bit
}

// towardZero moves a value by amount, toward zero; zero itself counts as positive.
func towardZero(value, amount int64) int64 {
	if value < 0 {
		return value + amount
	}
	return value - amount
}

// inverseHaar expands sums and differences level by level. The forward transform drops low bits
// that follow from the other coefficients of a block, and they are put back here.
func inverseHaar(coefficients []int64, rows, columns int) []int64 {
	levels := bits.Len(uint(max(rows, columns) - 1))
	if levels == 0 {
		return coefficients
	}
	sums := []int64{roundTo(coefficients[0], levels+1)}
	for level := levels - 1; level >= 0; level-- {
		height, width := halved(rows, level), halved(columns, level)
		top, left := halved(height, 1), halved(width, 1)
		low, shift := int64(1)<<level, 1
		if level == 0 {
			shift = 2
		}
		finer := make([]int64, height*width)
		for i, sum := range sums {
			row, column := i/left, i%left
			hasBelow, hasRight := 2*row+1 < height, 2*column+1 < width
			var down, across, diagonal int64
			if hasBelow {
				down = roundTo(coefficients[(top+row)*columns+column], level+1)
			}
			if hasRight {
				across = roundTo(coefficients[row*columns+left+column], level+1)
			}
			if hasBelow && hasRight {
				diagonal = roundTo(coefficients[(top+row)*columns+left+column], level)
			}
			lowBit := diagonal & low
			down, across = towardZero(down, lowBit), towardZero(across, lowBit)
			if nextBit := (diagonal ^ down ^ across) & (low << 1); lowBit == 0 {
				sum = towardZero(sum, nextBit)
			} else {
				sum += lowBit - nextBit
			}
			block := finer[2*row*width+2*column:]
			block[0] = (sum - down - across + diagonal) >> shift
			if hasRight {
				block[1] = (sum - down + across - diagonal) >> shift
			}
			if hasBelow {
				block[width] = (sum + down - across - diagonal) >> shift
			}
			if hasBelow && hasRight {
				block[width+1] = (sum + down + across + diagonal) >> shift
			}
		}
		sums = finer
	}
	return sums
}
