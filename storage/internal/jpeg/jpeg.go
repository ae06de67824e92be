// Package jpeg reads baseline and progressive JPEG files.
package jpeg

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"image"
	"image/color"
	stdjpeg "image/jpeg"
	"io"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage/internal/raster"
)

const (
	// mostPixels bounds the memory of the decoder, which holds a whole picture.
	mostPixels = 1 << 28
	// pixelsPerByte is the densest that a file can be: one bit for each block of 8 by 8.
	pixelsPerByte = 512
)

// Format is the row for the table of formats.
var Format = raster.Format{
	Name:     "JPEG",
	Suffixes: []string{".jpg", ".jpeg"},
	Sniff: func(_ context.Context, in *raster.Input) bool {
		return bytes.HasPrefix(in.Head, []byte{0xff, 0xd8, 0xff})
	},
	Open: open,
}

type reader struct {
	in   *raster.Input
	info raster.Info
}

// pixelsOf is a key that outlives a reader, since a folder of frames closes and reopens its files.
type pixelsOf string

func stream(source raster.Source) io.Reader {
	return bufio.NewReaderSize(io.NewSectionReader(source, 0, source.Size()), int(min(source.Size(), 256<<10)))
}

func explain(err error) error {
	if feature, ok := errors.AsType[stdjpeg.UnsupportedError](err); ok {
		return raster.Unsupported("it is a rare kind of JPEG (%s)", string(feature))
	}
	if _, ok := errors.AsType[stdjpeg.FormatError](err); ok || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return raster.Damaged("its JPEG data break off or make no sense")
	}
	return err
}

func open(_ context.Context, in *raster.Input) (raster.Reader, error) {
	config, err := stdjpeg.DecodeConfig(stream(in.Source))
	if err != nil {
		return nil, explain(err)
	}
	switch pixels := int64(config.Width) * int64(config.Height); {
	case pixels > pixelsPerByte*in.Source.Size():
		return nil, raster.Damaged("its %d bytes cannot hold %d by %d pixels", in.Source.Size(), config.Width, config.Height)
	case pixels > mostPixels:
		return nil, raster.Unsupported("it is a JPEG of more than %d pixels", mostPixels)
	}
	info := raster.Info{Shape: [5]int{1, 1, 1, config.Height, config.Width}, Type: raster.Uint8}
	if config.ColorModel != color.GrayModel {
		info.Shape[raster.C] = 3
		info.Channels = []raster.Channel{{Name: "red"}, {Name: "green"}, {Name: "blue"}}
	}
	return &reader{in, info}, nil
}

func (r *reader) Info() raster.Info { return r.info }
func (r *reader) Close() error      { return nil }

func (r *reader) Read(ctx context.Context, t, c int, box partition.Box, dst []float64) error {
	strides := raster.Strides(r.info.Shape, "TZYXC", raster.Uint8)
	pixels, err := r.in.Spool.Stream(pixelsOf(r.in.Path), strides[raster.T], r.decode)
	if err != nil {
		return err
	}
	return raster.Array{Source: pixels, Strides: strides, Type: raster.Uint8, Order: binary.BigEndian}.Read(ctx, t, c, box, dst)
}

func (r *reader) decode(out io.Writer) error {
	picture, err := stdjpeg.Decode(stream(r.in.Source))
	if err != nil {
		return explain(err)
	}
	width, height, channels := r.info.Shape[raster.X], r.info.Shape[raster.Y], r.info.Shape[raster.C]
	colours, ok := picture.(image.RGBA64Image)
	if !ok || picture.Bounds() != image.Rect(0, 0, width, height) {
		return raster.Damaged("its picture does not match its header")
	}
	row := make([]byte, width*channels)
	for y := range height {
		for x := range width {
			pixel := colours.RGBA64At(x, y)
			copy(row[x*channels:][:channels], []byte{byte(pixel.R >> 8), byte(pixel.G >> 8), byte(pixel.B >> 8)})
		}
		if _, err := out.Write(row); err != nil {
			return err
		}
	}
	return nil
}
