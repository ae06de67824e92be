package png

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

// A chunkReader walks through a file's chunks. As an io.Reader it gives the data of a run of IDAT
// chunks, which together are one zlib stream.
type chunkReader struct {
	in       *bufio.Reader
	kind     string
	left     int
	checksum uint32
	// failure is kept because the decompressor does not always pass it on.
	failure error
}

func newChunkReader(source raster.Source, buffer int64) *chunkReader {
	rest := io.NewSectionReader(source, int64(len(signature)), source.Size())
	return &chunkReader{in: bufio.NewReaderSize(rest, int(min(buffer, source.Size())))}
}

func (r *chunkReader) fill(dst []byte) error {
	_, err := io.ReadFull(r.in, dst)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return raster.Damaged("it ends before its last pixel")
	}
	return err
}

func (r *chunkReader) take(dst []byte) error {
	err := r.fill(dst)
	r.left, r.checksum = r.left-len(dst), crc32.Update(r.checksum, crc32.IEEETable, dst)
	return err
}

// next passes over the rest of the current chunk, verifies it, and starts the following one.
func (r *chunkReader) next() error {
	var buffer [512]byte
	if r.kind != "" {
		for r.left > 0 {
			if err := r.take(buffer[:min(r.left, len(buffer))]); err != nil {
				return err
			}
		}
		if err := r.fill(buffer[:4]); err != nil {
			return err
		}
		// A capital marks a chunk without which the pixels cannot be read.
		if critical := r.kind[0] < 'a'; critical && binary.BigEndian.Uint32(buffer[:]) != r.checksum {
			return raster.Damaged("its %q chunk fails its checksum", r.kind)
		}
	}
	if err := r.fill(buffer[:8]); err != nil {
		return err
	}
	r.left, r.kind, r.checksum = int(binary.BigEndian.Uint32(buffer[:])), string(buffer[4:8]), crc32.ChecksumIEEE(buffer[4:8])
	return nil
}

func (r *chunkReader) Read(dst []byte) (int, error) {
	for r.failure == nil && r.kind == "IDAT" && r.left == 0 {
		r.failure = r.next()
	}
	if r.failure != nil || r.kind != "IDAT" {
		return 0, io.EOF
	}
	dst = dst[:min(len(dst), r.left)]
	if r.failure = r.take(dst); r.failure != nil {
		return 0, io.EOF
	}
	return len(dst), nil
}

// A chunkWriter stores each write as one chunk.
type chunkWriter struct {
	out  io.Writer
	kind string
}

func (w chunkWriter) Write(data []byte) (int, error) {
	chunk := append(append(binary.BigEndian.AppendUint32(nil, uint32(len(data))), w.kind...), data...)
	if _, err := w.out.Write(binary.BigEndian.AppendUint32(chunk, crc32.ChecksumIEEE(chunk[4:]))); err != nil {
		return 0, err
	}
	return len(data), nil
}
