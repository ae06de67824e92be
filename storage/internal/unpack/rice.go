package unpack

import (
	"errors"
	"math/bits"
)

// Rice decodes count integers from the FITS codec RICE_1, and returns them big-endian, width bytes
// each. The codec stores differences between neighbours, in blocks that share a number of low bits.
func Rice(packed []byte, count, width, blockLength int) ([]byte, error) {
	// A block's code takes codeBits; the code escape marks differences that are stored whole.
	var codeBits, escape int
	switch width {
	case 1:
		codeBits, escape = 3, 7
	case 2:
		codeBits, escape = 4, 15
	case 4:
		codeBits, escape = 5, 26
	default:
		return nil, errors.New("its Rice samples are not 1, 2 or 4 bytes wide")
	}
	if blockLength < 1 || count/blockLength*codeBits > 8*len(packed) {
		return nil, errDamaged
	}
	out := make([]byte, 0, count*width)
	in := bitReader{rest: packed}
	value := in.take(8 * width)
	for ; count > 0; count -= blockLength {
		code := int(in.take(codeBits))
		for range min(count, blockLength) {
			var folded uint32
			switch {
			case code == escape:
				folded = in.take(8 * width)
			case code > 0:
				folded = in.zeros() << (code - 1)
				folded |= in.take(code - 1)
			}
			value += folded>>1 ^ -(folded & 1)
			for shift := 8 * (width - 1); shift >= 0; shift -= 8 {
				out = append(out, byte(value>>shift))
			}
		}
		if in.exhausted || code > escape {
			return nil, errDamaged
		}
	}
	return out, nil
}

// A bitReader reads the highest bit of each byte first.
type bitReader struct {
	rest      []byte
	window    uint64 // the unread bits, at the top
	held      int
	exhausted bool
}

func (r *bitReader) refill() {
	for ; r.held <= 56 && len(r.rest) > 0; r.rest = r.rest[1:] {
		r.window |= uint64(r.rest[0]) << (56 - r.held)
		r.held += 8
	}
}

func (r *bitReader) take(n int) uint32 {
	if r.held < n {
		if r.refill(); r.held < n {
			r.exhausted = true
			return 0
		}
	}
	value := uint32(r.window >> (64 - n))
	r.window, r.held = r.window<<n, r.held-n
	return value
}

// zeros counts the zeros before the next one, and passes over that too.
func (r *bitReader) zeros() (count uint32) {
	for r.window == 0 {
		if len(r.rest) == 0 {
			r.exhausted = true
			return 0
		}
		count, r.held = count+uint32(r.held), 0
		r.refill()
	}
	n := bits.LeadingZeros64(r.window)
	r.window, r.held = r.window<<(n+1), r.held-n-1
	return count + uint32(n)
}
