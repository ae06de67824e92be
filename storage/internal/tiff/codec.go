package tiff

import (
	"bufio"
	oldlzw "compress/lzw"
	"io"
	"math/bits"
	"sync"

	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"golang.org/x/image/ccitt"
	"golang.org/x/image/tiff/lzw"
)

const (
	compressionNone       = 1
	compressionFax4       = 4
	compressionLZW        = 5
	compressionJPEG       = 7
	compressionDeflate    = 8
	compressionPackBits   = 32773
	compressionOldDeflate = 32946
	compressionLZMA       = 34925
	compressionOldZstd    = 34926
	compressionZstd       = 50000
	compressionPixTIFF    = 50013

	maxWindow = 128 << 20 // enough for the strongest levels of Zstd and LZMA
)

// A codec turns the bytes of one chunk into its rows.
type codec struct {
	open func(d *decoder, p *page, index int) (io.Reader, error)
	// bestRatio bounds the bytes that one stored byte can yield.
	bestRatio int64
	// checked is set when the end of a stream can reveal damage to its middle.
	checked bool
}

var codecs = map[int]codec{
	compressionNone:       {open: func(d *decoder, _ *page, _ int) (io.Reader, error) { return d.input, nil }, bestRatio: 1},
	compressionPackBits:   {open: openPackBits, bestRatio: 64},
	compressionLZW:        {open: openLZW, bestRatio: 4096},
	compressionDeflate:    {open: openDeflate, bestRatio: 1032, checked: true},
	compressionOldDeflate: {open: openDeflate, bestRatio: 1032, checked: true},
	compressionPixTIFF:    {open: openDeflate, bestRatio: 1032, checked: true},
	compressionZstd:       {open: openZstd, bestRatio: 1 << 15, checked: true},
	compressionOldZstd:    {open: openZstd, bestRatio: 1 << 15, checked: true},
	compressionLZMA:       {open: openLZMA, bestRatio: 1 << 13, checked: true},
	compressionJPEG:       {open: openJPEG, bestRatio: 2048},
	compressionFax4:       {open: openFax, bestRatio: 1 << 18},
}

var unreadCodecs = map[int]string{
	2: "CCITT run lengths", 3: "CCITT Group 3", 6: "old-style JPEG", 22610: "JPEG XR", 33003: "JPEG 2000", 33004: "JPEG 2000",
	33005: "JPEG 2000", 34712: "JPEG 2000", 34887: "LERC", 34933: "PNG", 34934: "JPEG XR", 50001: "WebP",
	50002: "JPEG XL", 52546: "JPEG XL", 65000: "EER", 65001: "EER", 65002: "EER",
}

// A decoder holds the buffers and tables that one chunk after another can reuse.
type decoder struct {
	input         *bufio.Reader
	zlib          io.Reader
	zstd          *zstd.Decoder
	rows, decoded []byte
}

var decoders = sync.Pool{New: func() any { return &decoder{input: bufio.NewReaderSize(nil, 1<<20)} }}

func openLZW(d *decoder, _ *page, _ int) (io.Reader, error) {
	// Before TIFF 6, codes were packed from the low bit, which shows in the opening clear code.
	if start, _ := d.input.Peek(2); len(start) == 2 && start[0] == 0 && start[1]&1 == 1 {
		return oldlzw.NewReader(d.input, oldlzw.LSB, 8), nil
	}
	return lzw.NewReader(d.input, lzw.MSB, 8), nil
}

func openDeflate(d *decoder, _ *page, _ int) (io.Reader, error) {
	if d.zlib != nil {
		return d.zlib, d.zlib.(zlib.Resetter).Reset(d.input, nil)
	}
	stream, err := zlib.NewReader(d.input)
	if err == nil {
		d.zlib = stream
	}
	return stream, err
}

func openZstd(d *decoder, _ *page, _ int) (_ io.Reader, err error) {
	if d.zstd == nil {
		// With a concurrency of 1 the decoder starts no goroutine, so it needs no closing.
		if d.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow)); err != nil {
			return nil, err
		}
	}
	return d.zstd, d.zstd.Reset(d.input)
}

func openLZMA(d *decoder, _ *page, _ int) (io.Reader, error) {
	return xz.ReaderConfig{DictCap: maxWindow}.NewReader(d.input)
}

func openFax(d *decoder, p *page, index int) (io.Reader, error) {
	// TIFF stores a white run as zeros, and the library gives it as ones.
	return ccitt.NewReader(d.input, ccitt.MSB, ccitt.Group4, p.chunk[2], p.rows(index), &ccitt.Options{Invert: true}), nil
}

func openPackBits(d *decoder, _ *page, _ int) (io.Reader, error) {
	return &packBits{input: d.input}, nil
}

// packBits undoes the run-length coding of TIFF 6.0, section 9.
type packBits struct {
	input   *bufio.Reader
	run     [128]byte
	pending []byte
}

func (r *packBits) Read(dst []byte) (n int, err error) {
	for n < len(dst) && err == nil {
		if len(r.pending) == 0 {
			err = r.nextRun()
		}
		copied := copy(dst[n:], r.pending)
		n, r.pending = n+copied, r.pending[copied:]
	}
	if n == len(dst) {
		return n, nil
	}
	return n, err
}

func (r *packBits) nextRun() error {
	header, err := r.input.ReadByte()
	if err != nil || header == 128 {
		return err
	}
	if header < 128 {
		n, err := io.ReadFull(r.input, r.run[:header+1])
		r.pending = r.run[:n]
		return err
	}
	value, err := r.input.ReadByte()
	if err == nil {
		r.pending = r.run[:257-int(header)]
		for i := range r.pending {
			r.pending[i] = value
		}
	}
	return err
}

// chunkBytes reads a chunk as it is stored. It remembers a failure of the source, which is no sign
// of a damaged file.
type chunkBytes struct {
	section  *io.SectionReader
	reversed bool
	failure  error
}

func (c *chunkBytes) Read(dst []byte) (int, error) {
	n, err := c.section.Read(dst)
	if err != nil && err != io.EOF {
		c.failure = err
	}
	if c.reversed {
		for i, b := range dst[:n] {
			dst[i] = bits.Reverse8(b)
		}
	}
	return n, err
}
