package tiff

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

// Larger pixels than this, in nanometres, are a print size such as 300 dpi and not a measurement.
const largestMeasuredPixel = 20e3

// groupPages sorts a file's pages by geometry, leaving out thumbnails, pyramid levels and masks.
func groupPages(ctx context.Context, f *file) ([][]int64, error) {
	chain, err := f.directories(ctx)
	if err != nil {
		return nil, err
	}
	var groups [][]int64
	places := map[geometry]int{}
	for _, offset := range chain {
		d, err := f.directoryAt(offset)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		if d.integer(tagSubfileType, 0)&(subfileReduced|subfileMask) != 0 {
			continue
		}
		g, err := readGeometry(d)
		if err != nil {
			return nil, err
		}
		if _, seen := places[g]; !seen {
			places[g], groups = len(groups), append(groups, nil)
		}
		groups[places[g]] = append(groups[places[g]], offset)
	}
	if len(groups) == 0 {
		return [][]int64{chain[:1]}, nil
	}
	return groups, nil
}

// plainSeries reads pages of one geometry as a stack.
func plainSeries(ctx context.Context, files *fileSet, _ *directory, index int) (*series, error) {
	groups, err := groupPages(ctx, files.main)
	if err != nil {
		return nil, err
	}
	if err := raster.CheckSeries(index, len(groups)); err != nil {
		return nil, err
	}
	s, err := newSeries(pagesAt(files.main, groups[index]))
	if err != nil {
		return nil, err
	}
	s.arrangeAsStack()
	s.info.SeriesCount = len(groups)
	return s, s.readResolution()
}

// readResolution takes the pixel size from the baseline tags.
func (s *series) readResolution() error {
	d, err := s.modelID.file.directoryAt(s.modelID.directory)
	if err != nil {
		return err
	}
	// The units beyond the centimetre are an extension that tifffile writes.
	unit := map[int]string{unitInch: "inch", unitCentimetre: "cm", 4: "mm", 5: "um"}[d.integer(tagResolutionUnit, unitInch)]
	y, x := raster.Nanometres(1/d.fraction(tagYResolution), unit), raster.Nanometres(1/d.fraction(tagXResolution), unit)
	if max(x, y) <= largestMeasuredPixel {
		s.info.Voxel[1], s.info.Voxel[2] = y, x
	}
	return nil
}

// A shaped is an array that the Python package tifffile wrote, with its description.
type shaped struct {
	Shape     []int
	Axes      string
	Truncated bool

	geometry geometry
	pages    []int64
	planes   int
}

// shapedSeries reads the arrays of a file from tifffile. Each starts at a page that gives its shape.
func shapedSeries(ctx context.Context, files *fileSet, first *directory, index int) (*series, error) {
	if readShaped(first) == nil {
		return nil, nil
	}
	arrays, err := listShaped(ctx, files.main)
	if err != nil || arrays == nil {
		return nil, err
	}
	// Frames that were appended one by one are a stack to their author, and to Fiji.
	if len(arrays) > 1 && !slices.ContainsFunc(arrays, func(a *shaped) bool { return a.planes > 1 || a.geometry != arrays[0].geometry }) {
		return nil, nil
	}
	if err := raster.CheckSeries(index, len(arrays)); err != nil {
		return nil, err
	}
	array := arrays[index]
	var s *series
	if array.Truncated {
		s, err = unlistedSeries(pageID{files.main, array.pages[0]}, array.planes)
	} else {
		s, err = newSeries(pagesAt(files.main, array.pages))
	}
	if err != nil {
		return nil, err
	}
	if axes, guessed := array.stackAxes(); axes != nil {
		s.arrange(axes...)
		s.info.AxesGuessed = guessed
	} else {
		s.arrangeAsStack()
	}
	// Unasked, tifffile stores a stack of three or four planes as the colours of one.
	s.info.AxesGuessed = s.info.AxesGuessed || s.model.planar && array.Axes == ""
	s.info.SeriesCount = len(arrays)
	return s, s.readResolution()
}

func readShaped(d *directory) *shaped {
	var array shaped
	text := d.description(func(text []byte) bool { return bytes.HasPrefix(text, []byte("{")) })
	if json.Unmarshal([]byte(text), &array) != nil || len(array.Shape) == 0 {
		return nil
	}
	return &array
}

// listShaped returns nil when some page belongs to no array.
func listShaped(ctx context.Context, f *file) (arrays []*shaped, err error) {
	chain, err := f.directories(ctx)
	if err != nil {
		return nil, err
	}
	for len(chain) > 0 {
		d, err := f.directoryAt(chain[0])
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		array := readShaped(d)
		if array == nil {
			return nil, nil
		}
		if array.geometry, err = readGeometry(d); err != nil {
			return nil, err
		}
		g, samples := array.geometry, product(array.Shape...)
		array.planes = samples / (g.width * g.height * g.samples)
		count := array.planes / g.depth
		if count == 0 || count*g.depth*g.width*g.height*g.samples != samples {
			return nil, badMetadata("its shape %v does not fit pages of %d×%d pixels", array.Shape, g.width, g.height)
		}
		if array.Truncated {
			count = 1
		}
		if count > len(chain) {
			return nil, raster.Damaged("it declares %d pages but has %d", count, len(chain))
		}
		array.pages, chain = chain[:count], chain[count:]
		if len(arrays) == 0 || d.integer(tagSubfileType, 0)&subfileReduced == 0 {
			arrays = append(arrays, array)
		}
	}
	return arrays, nil
}

// stackAxes names the axes that run across planes. It returns nil when T, C and Z cannot hold them.
func (a *shaped) stackAxes() (axes []axis, guessed bool) {
	inPlane := 2
	if a.geometry.samples > 1 {
		inPlane++
	}
	count := max(len(a.Shape)-inPlane, 0)
	for count > 0 && product(a.Shape[:count]...) > a.planes {
		count--
	}
	if product(a.Shape[:count]...) != a.planes {
		return nil, false
	}
	names := strings.ToUpper(a.Axes)
	if len(names) != len(a.Shape) {
		names = strings.Repeat("Q", len(a.Shape))
	}
	// Unnamed axes take the letters that are left, from the last.
	free := []byte("TCZ")
	if a.geometry.samples > 1 && count < 3 {
		free = []byte("TZ")
	}
	free = slices.DeleteFunc(free, func(letter byte) bool { return strings.IndexByte(names[:count], letter) >= 0 })
	for i := count - 1; i >= 0; i-- {
		letter := names[i]
		if !strings.Contains("TCZ", string(letter)) || strings.IndexByte(names, letter) != i {
			if len(free) == 0 && a.Shape[i] == 1 {
				continue
			}
			if len(free) == 0 {
				return nil, false
			}
			letter, free = free[len(free)-1], free[:len(free)-1]
			guessed = guessed || a.Shape[i] > 1
		}
		axes = slices.Insert(axes, 0, axis{letter, a.Shape[i]})
	}
	return axes, guessed
}

// product returns 0 when a size is not positive or the product is beyond the limit on samples.
func product(sizes ...int) int {
	total := 1
	for _, size := range sizes {
		if size < 1 || size > raster.MaxSamples/total {
			return 0
		}
		total *= size
	}
	return total
}
