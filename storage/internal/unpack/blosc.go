package unpack

import (
	"encoding/binary"
	"errors"

	"github.com/klauspost/compress/snappy"
)

const bloscHeaderLength = 16

// The bits of a Blosc header's flags. The top three name the inner codec.
const (
	bloscByteShuffle = 1 << iota
	bloscStored
	bloscBitShuffle
	bloscDelta
	bloscUnsplit
)

var bloscCodecs = [8]func(dst, src []byte) error{bloscLZ, lz4Block, snappyBlock, filling(Deflate), filling(Zstd)}

// Blosc decompresses a chunk in the Blosc 1 format, with any of its shuffles and inner codecs.
func Blosc(packed []byte, limit int) ([]byte, error) {
	if len(packed) < bloscHeaderLength {
		return nil, errDamaged
	}
	word := func(at int) int { return int(binary.LittleEndian.Uint32(packed[at:])) }
	version, flags, elementSize := packed[0], packed[2], int(packed[3])
	length, blockLength, packedLength := word(4), word(8), word(12)
	inner := bloscCodecs[flags>>5]
	const extendedHeader = bloscByteShuffle | bloscBitShuffle
	switch {
	case length > limit:
		return nil, errTooLong
	case packedLength > len(packed) || packedLength < bloscHeaderLength || elementSize == 0 || blockLength == 0:
		return nil, errDamaged
	case version > 2 || flags&extendedHeader == extendedHeader || flags&bloscDelta != 0 || inner == nil:
		return nil, errors.New("it is damaged, or uses Blosc 2, which is not supported")
	case flags&bloscStored != 0:
		if packedLength != bloscHeaderLength+length {
			return nil, errDamaged
		}
		return packed[bloscHeaderLength:packedLength], nil
	}
	blocks := (length + blockLength - 1) / blockLength
	if bloscHeaderLength+4*blocks > packedLength || length > densest*packedLength {
		return nil, errDamaged
	}
	out, shuffled := make([]byte, length), make([]byte, min(blockLength, length))
	for i := range blocks {
		block := out[i*blockLength : min((i+1)*blockLength, length)]
		count, streams := len(block)/elementSize, 1
		if flags&bloscUnsplit == 0 && len(block) == blockLength && elementSize <= 16 && count >= 128 {
			streams = elementSize
		}
		start := word(bloscHeaderLength + 4*i)
		if start > packedLength {
			return nil, errDamaged
		}
		plain := shuffled[:len(block)]
		if err := bloscStreams(plain, packed[start:packedLength], streams, inner); err != nil {
			return nil, err
		}
		switch {
		case flags&bloscByteShuffle != 0:
			Unshuffle(block, plain, elementSize)
		case flags&bloscBitShuffle != 0 && count%8 == 0: // Blosc leaves other blocks as they are
			unshuffleBits(block, plain, elementSize, count)
		default:
			copy(block, plain)
		}
	}
	return out, nil
}

// bloscStreams fills equal parts of dst from streams that each start with their length.
func bloscStreams(dst, src []byte, streams int, inner func(dst, src []byte) error) error {
	if len(dst)%streams != 0 {
		return errDamaged
	}
	for part := len(dst) / streams; len(dst) > 0; dst = dst[part:] {
		if len(src) < 4 {
			return errDamaged
		}
		end := 4 + int(binary.LittleEndian.Uint32(src))
		if end > len(src) {
			return errDamaged
		}
		if stream := src[4:end]; len(stream) == part {
			copy(dst, stream)
		} else if err := inner(dst[:part], stream); err != nil {
			return err
		}
		src = src[end:]
	}
	return nil
}

func filling(unpack Func) func(dst, src []byte) error {
	return func(dst, src []byte) error {
		out, err := unpack(src, len(dst))
		if err == nil && copy(dst, out) != len(dst) {
			return errDamaged
		}
		return err
	}
}

func snappyBlock(dst, src []byte) error {
	if n, err := snappy.DecodedLen(src); err != nil || n != len(dst) {
		return errDamaged
	}
	if _, err := snappy.Decode(dst, src); err != nil {
		return errDamaged
	}
	return nil
}

// bloscLZ decodes Blosc's own codec. Each token's top three bits are 0 for a run of literals, and
// otherwise the length of a match; its low five bits are the run's length or the distance's top.
func bloscLZ(dst, src []byte) error {
	const farthestNear = 1<<13 - 1
	in, out := 0, 0
	next := func() int {
		if in++; in > len(src) {
			return 0
		}
		return int(src[in-1])
	}
	for token := next() & 31; in <= len(src); token = next() {
		if token < 32 {
			run := token + 1
			if in+run > len(src) || out+run > len(dst) {
				return errDamaged
			}
			copy(dst[out:], src[in:in+run])
			in, out = in+run, out+run
			continue
		}
		length := token>>5 + 2
		for more := token>>5 == 7; more; {
			extra := next()
			length, more = length+extra, extra == 255
		}
		distance := token&31<<8 + next()
		if distance == farthestNear {
			distance += next() << 8
			distance += next()
		}
		from := out - distance - 1
		if in > len(src) || from < 0 || out+length > len(dst) {
			return errDamaged
		}
		for end := out + length; out < end; {
			out += copy(dst[out:end], dst[from:out])
		}
	}
	if out != len(dst) {
		return errDamaged
	}
	return nil
}
