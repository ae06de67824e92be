package tiff

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

const (
	maxChunks   = 1 << 25
	maxRowBytes = 256 << 20
)

// A geometry is what the pages of one series have in common.
type geometry struct {
	width, height, depth  int
	samples, bits, format int
}

// A page is one directory's pixels, cut into chunks: strips or tiles.
type page struct {
	geometry
	file   *file
	stored raster.Type // the type of a decoded sample

	compression, predictor, photometric int
	planar, reversedBits                bool
	jpegTables                          []byte

	chunk           [3]int // depth, height and width
	offsets, counts []int64
	listed          int     // the number of chunks before any were joined
	absent          int     // the number of chunks that the file leaves out
	fill            float64 // the value of their pixels
}

func readGeometry(d *directory) (geometry, error) {
	g := geometry{
		width: d.integer(tagWidth, 0), height: d.integer(tagHeight, 0), depth: d.integer(tagDepth, 1),
		samples: d.integer(tagSamplesPerPixel, 1), bits: 1, format: d.integer(tagSampleFormat, formatUnsigned),
	}
	if g.format == formatUndefined {
		g.format = formatUnsigned
	}
	if err := cmp.Or(d.err, raster.CheckShape([5]int{1, g.samples, g.depth, g.height, g.width})); err != nil {
		return g, err
	}
	if depths := bitsPerSample(d, g.samples); len(depths) > 0 {
		if g.bits = int(depths[0]); slices.Min(depths) != slices.Max(depths) {
			return g, raster.Unsupported("its channels differ in bit depth")
		}
	}
	return g, d.err
}

func (g geometry) sampleType() (raster.Type, error) {
	wholeBytes := g.bits >= 8 && g.bits <= 64 && bits.OnesCount(uint(g.bits)) == 1
	switch {
	case g.format == formatFloat && wholeBytes && g.bits > 8:
		return raster.Type(fmt.Sprint("float", g.bits)), nil
	case (g.format == formatUnsigned || g.format == formatSigned) && (wholeBytes || g.bits >= 1 && g.bits < 32):
		name := fmt.Sprint("int", max(8, 1<<bits.Len(uint(g.bits-1))))
		if g.format == formatUnsigned {
			name = "u" + name
		}
		return raster.Type(name), nil
	case g.format == 5 || g.format == 6:
		return "", raster.Unsupported("its samples are complex numbers")
	}
	return "", raster.Unsupported("its samples have %d bits in sample format %d", g.bits, g.format)
}

// readPage checks everything about a page that can be checked without decoding it.
func (f *file) readPage(offset int64) (*page, error) {
	d, err := f.directoryAt(offset)
	if err != nil {
		return nil, err
	}
	p := &page{
		file: f, compression: d.integer(tagCompression, compressionNone), predictor: d.integer(tagPredictor, predictorNone),
		photometric: d.integer(tagPhotometric, photometricMinIsBlack), reversedBits: d.integer(tagFillOrder, 1) == 2,
	}
	if p.geometry, err = readGeometry(d); err != nil {
		return nil, err
	}
	if p.stored, err = p.sampleType(); err != nil {
		return nil, err
	}
	p.planar = p.samples > 1 && d.integer(tagPlanar, 1) == 2
	if err := p.checkCoding(d); err != nil {
		return nil, err
	}
	if err := p.readChunkTable(d); err != nil {
		return nil, err
	}
	if p.absent > 0 {
		p.fill, _ = strconv.ParseFloat(strings.Trim(string(d.optionalBytes(tagGDALNoData)), "\x00 "), 64)
	}
	p.listed = len(p.offsets)
	p.joinStrips()
	return p, d.err
}

func (p *page) checkCoding(d *directory) error {
	if _, known := codecs[p.compression]; !known {
		return raster.Unsupported("it is compressed with %s", cmp.Or(unreadCodecs[p.compression], fmt.Sprint("TIFF method ", p.compression)))
	}
	switch p.compression {
	case compressionNone:
		p.predictor = predictorNone // as in libtiff, where the predictor is part of a codec
	case compressionJPEG:
		p.predictor, p.jpegTables = predictorNone, d.optionalBytes(tagJPEGTables)
		if p.bits != 8 || p.chunkSamples() != 1 && p.chunkSamples() != 3 {
			return raster.Unsupported("it holds JPEG of %d channels and %d bits", p.samples, p.bits)
		}
	case compressionFax4:
		if p.bits != 1 || p.samples != 1 {
			return raster.Damaged("it has fax compression but is not black and white")
		}
	}
	converted := p.compression == compressionJPEG && !p.planar
	if p.photometric == photometricYCbCr && p.samples > 1 && !converted && !slices.Equal(d.integers(tagYCbCrSampling, 2), []int64{1, 1}) {
		return raster.Unsupported("its colour is subsampled YCbCr")
	}
	if p.predictor == 0 {
		p.predictor = predictorNone
	}
	if p.predictor != predictorNone && (p.packed() || p.predictor != predictorHorizontal && p.predictor != predictorFloat) {
		return raster.Unsupported("it uses predictor %d on samples of %d bits", p.predictor, p.bits)
	}
	return nil
}

func (p *page) readChunkTable(d *directory) error {
	offsetsTag, countsTag := uint16(tagStripOffsets), uint16(tagStripByteCounts)
	p.chunk = [3]int{1, min(cmp.Or(d.integer(tagRowsPerStrip, 0), p.height), raster.MaxAxis), p.width}
	if d.has(tagTileWidth) {
		p.chunk = [3]int{d.integer(tagTileDepth, 1), d.integer(tagTileHeight, 0), d.integer(tagTileWidth, 0)}
		if d.has(tagTileOffsets) {
			offsetsTag, countsTag = tagTileOffsets, tagTileByteCounts
		}
	} else if p.chunk[1] > p.height || p.chunk[1] < 0 {
		p.chunk[1] = p.height
	}
	if raster.CheckShape([5]int{1, p.samples, p.chunk[0], p.chunk[1], p.chunk[2]}) != nil {
		return raster.Damaged("it claims tiles of %d×%d pixels", p.chunk[2], p.chunk[1])
	}
	grid := p.grid()
	chunks := grid[0] * grid[1] * grid[2] * p.samples / p.chunkSamples()
	p.offsets, p.counts = d.integers(offsetsTag, min(chunks, maxChunks)), d.integers(countsTag, min(chunks, maxChunks))
	if p.counts == nil && (p.compression == compressionNone || chunks == 1) {
		p.counts = make([]int64, len(p.offsets))
	}
	switch {
	case d.err != nil:
		return d.err
	case len(p.offsets) == maxChunks:
		return raster.Unsupported("a page has %d strips or tiles", chunks)
	case len(p.offsets) < chunks || len(p.counts) < chunks:
		return raster.Damaged("a page of %d×%d pixels needs %d strips or tiles but lists %d", p.width, p.height, chunks, min(len(p.offsets), len(p.counts)))
	}
	// Zeiss records a compressed strip's size before compression.
	looseCounts := p.compression != compressionNone && p.file.zeiss
	for i := range chunks {
		if err := p.checkChunk(i, looseCounts); err != nil {
			return err
		}
	}
	if p.absent == chunks {
		return raster.Damaged("a page has no pixel data")
	}
	if p.decodedRowBytes() > maxRowBytes && !p.direct() {
		return raster.Unsupported("it has compressed rows of %d pixels", p.chunk[2])
	}
	return nil
}

// checkChunk refuses a chunk that lies outside the file, or is too short for its pixels.
func (p *page) checkChunk(index int, looseCounts bool) error {
	offset, count := p.offsets[index], p.counts[index]
	if offset == 0 && count == 0 {
		p.absent++
		return nil
	}
	needed := int64(p.rows(index)) * int64(p.rowBytes())
	if p.compression == compressionNone && (count == 0 || count > needed) {
		count = needed
	} else if looseCounts || count == 0 && len(p.offsets) == 1 {
		count = max(p.file.source.Size()-offset, 1)
	}
	if err := raster.CheckRange(p.file.source, offset, count); err != nil {
		return err
	}
	if ratio := codecs[p.compression].bestRatio; offset < 8 || (needed+ratio-1)/ratio > count {
		return raster.Damaged("a strip or tile of %d bytes at offset %d cannot hold the %d that its pixels need", count, offset, needed)
	}
	p.counts[index] = count
	return nil
}

// joinStrips makes one chunk of uncompressed strips that follow each other, for longer reads.
func (p *page) joinStrips() {
	if p.compression != compressionNone || p.packed() || p.reversedBits || p.planar || p.absent > 0 || p.chunk[0] != 1 || p.chunk[2] != p.width {
		return
	}
	last := len(p.offsets) - 1
	for i := range last {
		if p.offsets[i]+p.counts[i] != p.offsets[i+1] {
			return
		}
	}
	p.chunk = [3]int{p.depth, p.height, p.width}
	p.offsets, p.counts = []int64{p.offsets[0]}, []int64{p.offsets[last] + p.counts[last] - p.offsets[0]}
}

// direct reports whether samples can be read from the file as they lie.
func (p *page) direct() bool {
	return p.compression == compressionNone && !p.packed() && !p.reversedBits
}

func (p *page) packed() bool { return p.bits != 8*p.stored.Size() }

// grid returns the number of chunks along depth, height and width.
func (p *page) grid() (grid [3]int) {
	for axis, size := range [3]int{p.depth, p.height, p.width} {
		grid[axis] = (size + p.chunk[axis] - 1) / p.chunk[axis]
	}
	return grid
}

// chunkSamples returns the samples of a pixel that one chunk holds.
func (p *page) chunkSamples() int {
	if p.planar {
		return 1
	}
	return p.samples
}

func (p *page) rowBytes() int        { return (p.chunk[2]*p.chunkSamples()*p.bits + 7) / 8 }
func (p *page) decodedRowBytes() int { return p.chunk[2] * p.chunkSamples() * p.stored.Size() }

// rows returns a chunk's rows up to the last that lies inside the image.
func (p *page) rows(index int) int {
	grid := p.grid()
	z, y := index/(grid[1]*grid[2])%grid[0]*p.chunk[0], index/grid[2]%grid[1]*p.chunk[1]
	return (min(p.chunk[0], p.depth-z)-1)*p.chunk[1] + min(p.chunk[1], p.height-y)
}

// extend returns the page as the first of count that lie end to end with no directories of their
// own, as ImageJ, MetaMorph and tifffile write them.
func (p *page) extend(count int, directory int64) (*page, error) {
	if !p.direct() || len(p.offsets) != 1 || p.chunk != [3]int{1, p.height, p.width} {
		return nil, raster.Damaged("it declares %d planes but has too few pages", count)
	}
	end := p.file.source.Size()
	if directory > p.offsets[0] {
		end = directory
	}
	if held := (end - p.offsets[0]) / p.counts[0]; int64(count) > held {
		return nil, raster.Damaged("it declares %d planes but has room for %d", count, held)
	}
	long := *p
	long.depth, long.chunk[0], long.counts = count, count, []int64{p.counts[0] * int64(count)}
	return &long, nil
}
