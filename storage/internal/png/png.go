// Package png reads and writes PNG row by row. The standard library's package holds a whole picture
// in memory, and turns grey with alpha into four channels.
package png

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"

	"github.com/proxtile/proxtile/storage/internal/raster"
	"github.com/proxtile/proxtile/storage/internal/record"
)

const (
	signature = "\x89PNG\r\n\x1a\n"
	// recordKeyword starts the tEXt chunk that holds a record.
	recordKeyword = "proxtile\x00"
	longestRecord = 1 << 20
	widest        = 1 << 24
	// deflateRatio is the most that one compressed byte can stand for.
	deflateRatio = 1032
	// coarsestPixel, in nanometres, tells a calibration from the resolution of a screen or a printer.
	coarsestPixel = 10_000
)

// The colour types.
const (
	grey      = 0
	rgb       = 2
	indexed   = 3
	greyAlpha = 4
	rgbAlpha  = 6
)

var (
	samplesOf    = map[byte]int{grey: 1, rgb: 3, indexed: 1, greyAlpha: 2, rgbAlpha: 4}
	depthsOf     = map[byte][]int{grey: {1, 2, 4, 8, 16}, rgb: {8, 16}, indexed: {1, 2, 4, 8}, greyAlpha: {8, 16}, rgbAlpha: {8, 16}}
	channelNames = [5][]string{2: {"grey", "alpha"}, 3: {"red", "green", "blue"}, 4: {"red", "green", "blue", "alpha"}}
)

// Format is the row for the table of formats.
var Format = raster.Format{
	Name:     "PNG",
	Suffixes: []string{".png"},
	Sniff:    func(_ context.Context, in *raster.Input) bool { return bytes.HasPrefix(in.Head, []byte(signature)) },
	Open:     open,
	Create:   create,
}

type reader struct {
	in   *raster.Input
	info raster.Info
	// depth is the bits of a stored sample, and samples their number in a stored pixel.
	depth, samples int
	interlaced     bool
	// palette holds the channels of each index, side by side; it is nil when samples are values.
	palette []byte
}

func (r *reader) Info() raster.Info { return r.info }
func (r *reader) Close() error      { return nil }

func open(_ context.Context, in *raster.Input) (raster.Reader, error) {
	chunks, err := leadingChunks(in)
	if err != nil {
		return nil, err
	}
	header := chunks["IHDR"]
	if len(header) != 13 || !slices.Contains(depthsOf[header[9]], int(header[8])) || header[10] != 0 || header[11] != 0 || header[12] > 1 {
		return nil, raster.Damaged("its IHDR chunk is missing or makes no sense")
	}
	r := &reader{in: in, depth: int(header[8]), samples: samplesOf[header[9]], interlaced: header[12] == 1}
	width, height, channels := int(binary.BigEndian.Uint32(header)), int(binary.BigEndian.Uint32(header[4:])), r.samples
	if header[9] == indexed {
		if r.palette, channels = palette(chunks["PLTE"], chunks["tRNS"]); len(r.palette) == 0 {
			return nil, raster.Damaged("its palette is missing")
		}
	}
	r.info = raster.Info{Shape: [5]int{1, channels, 1, height, width}, Type: raster.Uint8}
	if err := raster.CheckShape(r.info.Shape); err != nil {
		return nil, err
	}
	if int64(width*height*r.samples*r.depth/8) > deflateRatio*in.Source.Size() {
		return nil, raster.Damaged("its %d bytes cannot hold %d by %d pixels", in.Source.Size(), width, height)
	}
	if width > widest {
		return nil, raster.Unsupported("it is a PNG more than %d pixels wide", widest)
	}
	if r.depth == 16 {
		r.info.Type = raster.Uint16
	}
	r.describe(chunks)
	return r, nil
}

// leadingChunks returns the chunks of interest that come before the pixels.
func leadingChunks(in *raster.Input) (map[string][]byte, error) {
	if !bytes.HasPrefix(in.Head, []byte(signature)) {
		return nil, raster.Damaged("it does not start as a PNG file does")
	}
	found, chunks := map[string][]byte{}, newChunkReader(in.Source, 4<<10)
	for {
		if err := chunks.next(); err != nil || chunks.kind == "IDAT" {
			return found, err
		}
		if chunks.left > longestRecord || !slices.Contains([]string{"IHDR", "PLTE", "tRNS", "pHYs", "acTL", "tEXt"}, chunks.kind) {
			continue
		}
		data := make([]byte, chunks.left)
		if err := chunks.take(data); err != nil {
			return nil, err
		}
		if chunks.kind != "tEXt" || bytes.HasPrefix(data, []byte(recordKeyword)) {
			found[chunks.kind] = data
		}
	}
}

// palette returns a table with as few channels as its entries need.
func palette(colours, alphas []byte) (table []byte, channels int) {
	colours = colours[:min(len(colours)/3, 256)*3]
	channels = 1
	for entry := range slices.Chunk(colours, 3) {
		if entry[0] != entry[1] || entry[0] != entry[2] {
			channels = 3
		}
	}
	transparent := slices.ContainsFunc(alphas, func(alpha byte) bool { return alpha != 255 })
	for i := range len(colours) / 3 {
		table = append(table, colours[3*i:][:channels]...)
		if transparent && i < len(alphas) {
			table = append(table, alphas[i])
		} else if transparent {
			table = append(table, 255)
		}
	}
	if transparent {
		channels++
	}
	return table, channels
}

func (r *reader) describe(chunks map[string][]byte) {
	for _, name := range channelNames[r.info.Shape[raster.C]] {
		r.info.Channels = append(r.info.Channels, raster.Channel{Name: name})
	}
	if density := chunks["pHYs"]; len(density) == 9 && density[8] == 1 {
		x, y := 1e9/float64(binary.BigEndian.Uint32(density)), 1e9/float64(binary.BigEndian.Uint32(density[4:]))
		if max(x, y) <= coarsestPixel {
			r.info.Voxel = [3]float64{0, raster.Tidy(y), raster.Tidy(x)}
		}
	}
	if ours, ok := record.Parse(bytes.TrimPrefix(chunks["tEXt"], []byte(recordKeyword))); ok {
		ours.Apply(&r.info)
	}
	if chunks["acTL"] != nil {
		r.info.Warnings = append(r.info.Warnings, r.in.Path+" is an animated PNG, and only its still picture is read; save the frames as a TIFF stack to use them all")
	}
}
