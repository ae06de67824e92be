package png

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/zlib"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage/internal/raster"
	"github.com/proxtile/proxtile/storage/internal/record"
)

// A writer gathers the channels in a scratch file, because a PNG can only be written from the top.
type writer struct {
	path    string
	info    raster.Info
	strides [5]int64
	planes  *raster.ScratchFile
	// reversed says that the first three channels arrive as blue, green and red.
	reversed bool
}

func create(_ context.Context, out *raster.Output) (raster.Writer, error) {
	info := out.Info
	if shape := info.Shape; shape[raster.T] > 1 || shape[raster.Z] > 1 || shape[raster.C] > 4 || shape[raster.X] > widest {
		return nil, badinput.Errorf("a PNG holds one plane of up to four channels, and this image has the size %v in T, C, Z, Y, X: write a .tif", shape)
	}
	if info.Type != raster.Uint8 && info.Type != raster.Uint16 {
		return nil, badinput.Errorf("a PNG cannot hold %s values: write a .tif, or round them, unscaled, with --dtype uint8 or --dtype uint16", info.Type)
	}
	planes, err := raster.NewScratchFile(filepath.Dir(out.Path))
	if err != nil {
		return nil, err
	}
	reversed := isBlueFirst(info)
	if reversed {
		info.Channels = slices.Clone(info.Channels)
		slices.Reverse(info.Channels[:3])
	}
	w := &writer{out.Path, info, raster.Strides(info.Shape, raster.AxisLetters, info.Type), planes, reversed}
	if err := planes.Truncate(w.strides[raster.T]); err != nil {
		return nil, errors.Join(err, planes.Close())
	}
	return w, nil
}

// isBlueFirst reports whether the channels are a colour camera's samples, in the order of CZI and ND2 files.
func isBlueFirst(info raster.Info) bool {
	for c, want := range []raster.Channel{{Name: "blue", Colour: "0000FF"}, {Name: "green", Colour: "00FF00"}, {Name: "red", Colour: "FF0000"}} {
		if c >= len(info.Channels) || !strings.HasSuffix(info.Channels[c].Name, want.Name) || info.Channels[c].Colour != want.Colour {
			return false
		}
	}
	return true
}

func (w *writer) offsetOf(c, y, x int) int64 {
	return int64(c)*w.strides[raster.C] + int64(y)*w.strides[raster.Y] + int64(x)*w.strides[raster.X]
}

func (w *writer) Write(_ context.Context, _, c int, box partition.Box, src []float64) error {
	if w.reversed && c < 3 {
		c = 2 - c
	}
	width := box.Size()[2]
	row := make([]byte, width*w.info.Type.Size())
	for y := box.Min[1]; y < box.Max[1]; y, src = y+1, src[width:] {
		raster.Encode(row, src[:width], w.info.Type, binary.BigEndian)
		if _, err := w.planes.WriteAt(row, w.offsetOf(c, y, box.Min[2])); err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) Close() error { return w.planes.Close() }

func (w *writer) Finish(ctx context.Context) (err error) {
	file, err := os.OpenFile(w.path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, file.Close()) }()
	if err := w.writeHeader(file); err != nil {
		return err
	}
	if err := w.writePixels(ctx, file); err != nil {
		return err
	}
	_, err = chunkWriter{file, "IEND"}.Write(nil)
	return cmp.Or(err, file.Sync())
}

func (w *writer) writeHeader(file io.Writer) error {
	ours, err := record.Of(w.info).ASCII()
	if err != nil {
		return err
	}
	pair := func(x, y uint32) []byte {
		return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, x), y)
	}
	colourType := [5]byte{1: grey, greyAlpha, rgb, rgbAlpha}[w.info.Shape[raster.C]]
	buffered := bufio.NewWriter(file) // Flush reports the first failure
	_, _ = buffered.WriteString(signature)
	size := pair(uint32(w.info.Shape[raster.X]), uint32(w.info.Shape[raster.Y]))
	_, _ = chunkWriter{buffered, "IHDR"}.Write(append(size, byte(8*w.info.Type.Size()), colourType, 0, 0, 0))
	if x, y := math.Round(1e9/w.info.Voxel[2]), math.Round(1e9/w.info.Voxel[1]); min(x, y) >= 1 && max(x, y) <= math.MaxInt32 {
		const perMetre = 1
		_, _ = chunkWriter{buffered, "pHYs"}.Write(append(pair(uint32(x), uint32(y)), perMetre))
	}
	_, _ = chunkWriter{buffered, "tEXt"}.Write([]byte(recordKeyword + ours))
	return buffered.Flush()
}

func (w *writer) writePixels(ctx context.Context, file io.Writer) error {
	chunks := bufio.NewWriterSize(chunkWriter{file, "IDAT"}, 256<<10)
	deflated := zlib.NewWriter(chunks)
	width, channels, sampleBytes := w.info.Shape[raster.X], w.info.Shape[raster.C], w.info.Type.Size()
	pixelBytes := channels * sampleBytes
	planeRow, row, above := make([]byte, width*sampleBytes), make([]byte, width*pixelBytes), make([]byte, width*pixelBytes)
	filtered := append([]byte{filterPaeth}, row...)
	for y := range w.info.Shape[raster.Y] {
		for c := range channels {
			if _, err := w.planes.ReadAt(planeRow, w.offsetOf(c, y, 0)); err != nil {
				return err
			}
			for x := range width {
				copy(row[x*pixelBytes+c*sampleBytes:], planeRow[x*sampleBytes:][:sampleBytes])
			}
		}
		for i := range row {
			filtered[1+i] = row[i] - paeth(leftOf(row, i, pixelBytes), above[i], leftOf(above, i, pixelBytes))
		}
		if _, err := deflated.Write(filtered); err != nil || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
		row, above = above, row
	}
	return cmp.Or(deflated.Close(), chunks.Flush())
}
