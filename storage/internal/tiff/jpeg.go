package tiff

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"image/jpeg"
	"io"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

// The library decodes a whole JPEG at once.
const maxJPEGPixels = 1 << 26

// openJPEG decodes a chunk as TIFF Technical Note 2 describes.
func openJPEG(d *decoder, p *page, index int) (io.Reader, error) {
	data, err := io.ReadAll(io.LimitReader(d.input, raster.MaxMetadataBytes))
	if err != nil {
		return nil, err
	}
	if tables := p.jpegTables; len(tables) > 4 && len(data) > 2 {
		// Both are whole streams: drop the end marker of one and the start marker of the other.
		data = append(bytes.Clone(tables[:len(tables)-2]), data[2:]...)
	}
	config, err := jpeg.DecodeConfig(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	width, rows := p.chunk[2], p.rows(index)
	if config.Width*config.Height > maxJPEGPixels {
		return nil, raster.Unsupported("it has a JPEG strip of %d×%d pixels", config.Width, config.Height)
	}
	if config.Width != width || config.Height < rows {
		return nil, errors.New("its JPEG has another size")
	}
	picture, err := jpeg.Decode(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	samples := make([]byte, 0, rows*p.rowBytes())
	for y := range rows {
		for x := range width {
			switch picture := picture.(type) {
			case *image.Gray:
				samples = append(samples, picture.GrayAt(x, y).Y)
			case *image.RGBA:
				c := picture.RGBAAt(x, y)
				samples = append(samples, c.R, c.G, c.B)
			case *image.YCbCr:
				// The TIFF tag, not the stream, says whether the components are YCbCr.
				c := picture.YCbCrAt(x, y)
				if p.photometric == photometricYCbCr {
					c.Y, c.Cb, c.Cr = color.YCbCrToRGB(c.Y, c.Cb, c.Cr)
				}
				samples = append(samples, c.Y, c.Cb, c.Cr)
			}
		}
	}
	if len(samples) != rows*p.rowBytes() {
		return nil, errors.New("its JPEG has another number of channels")
	}
	return bytes.NewReader(samples), nil
}
