package raster

import (
	"bytes"
	"errors"
	"io"
	"os"
)

// A Source is the bytes of a file, or of an object that is read by ranges. ReadAt may be called
// concurrently. A source whose every read is a round trip also implements Remote.
type Source interface {
	io.ReaderAt
	io.Closer
	Size() int64
}

// Remote marks a Source for which a few large reads are cheaper than many small ones.
type Remote interface{ Remote() }

type fileSource struct {
	*os.File
	size int64
}

func (f fileSource) Size() int64 { return f.size }

// OpenFile opens a local file.
func OpenFile(path string) (Source, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	stat, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return fileSource{file, stat.Size()}, nil
}

type bytesSource struct{ *bytes.Reader }

func (bytesSource) Close() error { return nil }

// FromBytes returns a source that reads from memory.
func FromBytes(data []byte) Source { return bytesSource{bytes.NewReader(data)} }

// CheckRange refuses a range that does not lie inside the source.
func CheckRange(src Source, offset, length int64) error {
	if offset < 0 || length < 0 || length > src.Size() || offset > src.Size()-length {
		return Damaged("it has %d bytes but refers to %d bytes at offset %d", src.Size(), length, offset)
	}
	return nil
}

// ReadFull fills dst from an offset, and reports a source that ends too soon as damaged.
func ReadFull(src io.ReaderAt, dst []byte, offset int64) error {
	n, err := src.ReadAt(dst, offset)
	if n == len(dst) {
		return nil
	}
	if errors.Is(err, io.EOF) || offset < 0 {
		return Damaged("it ends before byte %d", offset+int64(len(dst)))
	}
	return err
}

// ReadRange returns a range of the source, which it checks before allocating.
func ReadRange(src Source, offset, length int64) ([]byte, error) {
	if err := CheckRange(src, offset, length); err != nil {
		return nil, err
	}
	if length > MaxChunkBytes {
		return nil, Unsupported("it has a single block of %d bytes", length)
	}
	data := make([]byte, length)
	return data, ReadFull(src, data, offset)
}
