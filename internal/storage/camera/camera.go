// Package camera reads the maps that describe a camera pixel by pixel, as an sCMOS needs.
package camera

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/storage"
)

// Paths name the images that --offset, --gain and --dark-variance give. Any may be empty.
type Paths struct{ Offset, Gain, Variance string }

// Maps hold a value for each pixel, row by row. A map that was not given is nil. A pixel whose value
// is not finite, or whose gain is not above zero, is NaN, and is to be left out.
type Maps struct {
	Height, Width int
	Offset        []float32 `cbor:",omitempty"` // the level with no light, in input units
	Gain          []float32 `cbor:",omitempty"` // input units for one photon
	Variance      []float32 `cbor:",omitempty"` // of the read noise, in input units squared
}

// Read reads the maps for frames of the given size. It returns nil when no path is set.
func Read(ctx context.Context, paths Paths, height, width int) (*Maps, error) {
	if paths == (Paths{}) {
		return nil, nil
	}
	m := &Maps{Height: height, Width: width}
	for _, each := range []struct {
		flag, path string
		values     *[]float32
		least      float64
	}{
		{"--offset", paths.Offset, &m.Offset, -math.MaxFloat32},
		{"--gain", paths.Gain, &m.Gain, math.SmallestNonzeroFloat32},
		{"--dark-variance", paths.Variance, &m.Variance, 0},
	} {
		if each.path == "" {
			continue
		}
		var err error
		if *each.values, err = readMap(ctx, each.path, height, width, each.least); err != nil {
			return nil, fmt.Errorf("%s: %w", each.flag, err)
		}
	}
	return m, nil
}

func readMap(ctx context.Context, path string, height, width int, least float64) (values []float32, err error) {
	file, series, err := storage.FindExtension(ctx, sealed.Key{}, path)
	if err != nil {
		return nil, err
	}
	image, err := storage.Open(ctx, file, storage.OpenOptions{Series: series})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, image.Close()) }()
	shape := image.Info.Shape
	if planes := shape[0] * shape[1] * shape[2]; planes != 1 {
		return nil, badinput.Errorf("%q has %d planes, and a map has one: save their mean, or their variance, as one image", path, planes)
	}
	if shape[3] != height || shape[4] != width {
		return nil, badinput.Errorf("%q has %d by %d pixels and the input has %d by %d: crop the map to the part of the chip that was recorded", path, shape[3], shape[4], height, width)
	}
	samples := make([]float64, height*width)
	if err := image.Read(ctx, 0, 0, image.Info.Bounds(), samples); err != nil {
		return nil, err
	}
	values = make([]float32, len(samples))
	unusable := 0
	for i, v := range samples {
		if !(v >= least && v <= math.MaxFloat32) {
			v = math.NaN()
			unusable++
		}
		values[i] = float32(v)
	}
	if 2*unusable > len(values) {
		return nil, badinput.Errorf("%d of the %d values in %q are out of range or not numbers: check that it is the right map", unusable, len(values), path)
	}
	return values, nil
}

// Crop returns the maps of a rectangle that lies within them. Nil stays nil.
func (m *Maps) Crop(top, left, height, width int) *Maps {
	if m == nil {
		return nil
	}
	crop := func(values []float32) (part []float32) {
		for y := 0; y < height && values != nil; y++ {
			part = append(part, values[(top+y)*m.Width+left:][:width]...)
		}
		return part
	}
	return &Maps{height, width, crop(m.Offset), crop(m.Gain), crop(m.Variance)}
}

// Median returns the median of a map's usable values, or 0 if it has none.
func Median(values []float32) float64 {
	usable := slices.DeleteFunc(slices.Clone(values), func(v float32) bool { return math.IsNaN(float64(v)) })
	if len(usable) == 0 {
		return 0
	}
	slices.Sort(usable)
	return float64(usable[len(usable)/2])
}
