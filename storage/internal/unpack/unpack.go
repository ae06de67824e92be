// Package unpack decompresses the chunks of Zarr arrays and the tiles of FITS images. Each function
// takes a limit on the result's length, so that a small file cannot claim all memory.
package unpack

import (
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

var (
	errTooLong = errors.New("it holds more data than its shape allows")
	errDamaged = errors.New("its compressed data are cut short or damaged")
)

// densest is the most that one byte stands for in any codec here: Zstandard can put 128 KiB into four.
const densest = 1 << 15

// A Func decompresses packed into at most limit bytes.
type Func func(packed []byte, limit int) ([]byte, error)

// drain reads to the end of the stream, which is where checksums are verified.
func drain(stream io.Reader, packedLength, limit int) ([]byte, error) {
	var out bytes.Buffer
	out.Grow(min(limit, 1<<20+16*packedLength) + bytes.MinRead)
	n, err := out.ReadFrom(io.LimitReader(stream, int64(limit)+1))
	switch {
	case n > int64(limit):
		return nil, errTooLong
	case err != nil:
		return nil, errDamaged
	}
	return out.Bytes(), nil
}

var gzipReaders = sync.Pool{New: func() any { return new(gzip.Reader) }}

// Deflate decompresses a gzip or a zlib stream; writers mix the two up.
func Deflate(packed []byte, limit int) ([]byte, error) {
	if bytes.HasPrefix(packed, []byte{0x1f, 0x8b}) {
		stream := gzipReaders.Get().(*gzip.Reader)
		defer gzipReaders.Put(stream)
		if stream.Reset(bytes.NewReader(packed)) != nil {
			return nil, errDamaged
		}
		return drain(stream, len(packed), limit)
	}
	stream, err := zlib.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, errDamaged
	}
	return drain(stream, len(packed), limit)
}

// Bzip2 decompresses a bzip2 stream.
func Bzip2(packed []byte, limit int) ([]byte, error) {
	return drain(bzip2.NewReader(bytes.NewReader(packed)), len(packed), limit)
}

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(0))
})

// Zstd decompresses Zstandard frames.
func Zstd(packed []byte, limit int) ([]byte, error) {
	decoder, err := zstdDecoder()
	if err != nil {
		return nil, err
	}
	out, err := decoder.DecodeAll(packed, make([]byte, 0, min(limit, densest*len(packed))))
	switch {
	case errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return nil, errTooLong
	case err != nil:
		return nil, errDamaged
	}
	return out, nil
}

// LZ4 decompresses the form that numcodecs writes: a length, then one block.
func LZ4(packed []byte, limit int) ([]byte, error) {
	if len(packed) < 4 {
		return nil, errDamaged
	}
	length := int(binary.LittleEndian.Uint32(packed))
	if length > limit {
		return nil, errTooLong
	}
	if length > 255*len(packed) {
		return nil, errDamaged
	}
	out := make([]byte, length)
	return out, lz4Block(out, packed[4:])
}

func lz4Block(dst, src []byte) error {
	if n, err := lz4.UncompressBlock(src, dst); err != nil || n != len(dst) {
		return errDamaged
	}
	return nil
}
