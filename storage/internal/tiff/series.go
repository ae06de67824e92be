package tiff

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

// A series is one image of a file: which page holds each plane, and what is known about it.
type series struct {
	info    raster.Info
	model   *page // the first page, whose geometry all share
	modelID pageID
	pages   []pageID // a zero entry is a plane that was never recorded
	// members names the files of the whole set, if the metadata list them.
	members func() []string
	strides [3]int // planes from one T, C and Z to the next
}

// A pageID is where a page's directory lies.
type pageID struct {
	file      *file
	directory int64
}

// An axis is one of T, C and Z with its size.
type axis struct {
	letter byte
	size   int
}

// A metadataError says why a description cannot be used. The pages can still be read without it.
type metadataError string

func (e metadataError) Error() string { return string(e) }

func badMetadata(format string, args ...any) error {
	return metadataError(fmt.Sprintf(format, args...))
}

// A dialect finds a series by one program's conventions. It returns nil for another program's file.
type dialect func(ctx context.Context, files *fileSet, first *directory, index int) (*series, error)

// dialects are tried in order. A description that a later program has added outranks the instrument's tags.
var dialects = []dialect{
	omeSeries, microManagerSeries, ndWithoutIndex, imageJSeries, shapedSeries,
	zeissSeries, fluoViewSeries, scanImageSeries, metaSeries, stkSeries, andorSeries, plainSeries,
}

func findSeries(ctx context.Context, files *fileSet, index int) (s *series, err error) {
	if isCompanion(files.input.Head) {
		return companionSeries(ctx, files, index)
	}
	if files.main, err = openFile(files.input.Source, files.remote()); err != nil {
		return nil, err
	}
	first, err := files.main.directoryAt(files.main.first)
	if err != nil {
		return nil, err
	}
	files.main.zeiss = first.has(tagZeissLSM)
	var warnings []string
	for _, find := range dialects {
		s, err = find(ctx, files, first, index)
		if unusable := metadataError(""); errors.As(err, &unusable) {
			warnings = append(warnings, fmt.Sprintf("the metadata of %s is ignored because %s; check the axes and voxel size, or give --axes and --voxel", files.input.Path, unusable))
		} else if err != nil || s != nil {
			break
		}
	}
	if err = cmp.Or(err, first.err); err != nil {
		return nil, err
	}
	if files.main.unclosed {
		warnings = append(warnings, fmt.Sprintf("%s was not closed properly, so its last planes may be missing", files.input.Path))
	}
	s.info.Warnings = append(warnings, s.info.Warnings...)
	s.nameColours()
	s.remarkOnDisplay(files.input.Path, first)
	return s, s.check(ctx, files.input.Path)
}

// newSeries reads the first of the pages. The caller then arranges them.
func newSeries(pages []pageID) (s *series, err error) {
	s = &series{pages: pages}
	for _, id := range pages {
		if id.file != nil {
			s.modelID = id
			s.model, err = id.file.readPage(id.directory)
			return s, id.file.blame(err)
		}
	}
	return nil, raster.Damaged("it holds no image")
}

// unlistedSeries returns a series of planes that follow a page with no directories of their own.
func unlistedSeries(id pageID, planes int) (*series, error) {
	s, err := newSeries([]pageID{id})
	if err == nil && planes > 1 {
		s.model, err = s.model.extend(planes, id.directory)
	}
	return s, err
}

func pagesAt(f *file, directories []int64) []pageID {
	pages := make([]pageID, len(directories))
	for i, offset := range directories {
		pages[i] = pageID{f, offset}
	}
	return pages
}

// arrange lays the planes along axes, slowest first. The samples of a pixel count as channels.
func (s *series) arrange(axes ...axis) {
	p, info := s.model, &s.info
	info.Shape, info.Type, info.Axes = [5]int{1, 1, 1, p.height, p.width}, p.stored, "YX"
	if info.Type == raster.Float16 {
		info.Type = raster.Float32
	}
	stride, letters := 1, ""
	for i := len(axes) - 1; i >= 0; i-- {
		place := strings.IndexByte(raster.AxisLetters, axes[i].letter)
		info.Shape[place], s.strides[place] = axes[i].size, stride
		stride *= axes[i].size
		if axes[i].size > 1 {
			letters = string(axes[i].letter) + letters
		}
	}
	info.Shape[raster.C] *= p.samples
	if p.samples > 1 && !strings.Contains(letters, "C") {
		if info.Axes = "YXC"; p.planar {
			info.Axes = "CYX"
		}
	}
	info.Axes = letters + info.Axes
}

// arrangeAsStack lays all planes along Z, for want of anything that says otherwise.
func (s *series) arrangeAsStack() {
	planes := len(s.pages) * s.model.depth
	s.arrange(axis{'Z', planes})
	s.info.AxesGuessed = len(s.pages) > 1 || planes > 1
}

func (s *series) planeIndex(t, c, z int) int { return t*s.strides[0] + c*s.strides[1] + z*s.strides[2] }

func (s *series) pageOf(index int) (id pageID, present bool) {
	return s.pages[index], s.pages[index].file != nil
}

func (s *series) matchingPage(id pageID) (*page, error) {
	p, err := id.file.readPage(id.directory)
	if err == nil && p.geometry != s.model.geometry {
		err = raster.Damaged("the planes of one stack differ in size or type")
	}
	return p, id.file.blame(err)
}

// check reads every page's directory, so that a file that was cut short is refused before any work.
// Where each would cost a round trip, the last page stands for all.
func (s *series) check(ctx context.Context, name string) error {
	absent, missing := s.model.absent, 0
	listed := map[*file]int64{}
	for i, id := range s.pages {
		if id.file == nil {
			missing++
		}
		if id.file == nil || id == s.modelID || id.file.remote && i < len(s.pages)-1 {
			continue
		}
		p, err := s.matchingPage(id)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		absent += p.absent
		if listed[id.file] += int64(p.listed); listed[id.file] > id.file.source.Size() {
			return raster.Damaged("its pages list more strips than it has bytes")
		}
	}
	if missing > 0 {
		s.info.Warnings = append(s.info.Warnings, fmt.Sprintf("%d of the %d planes of %s were never recorded, and are read as 0", missing, len(s.pages), name))
	}
	if absent > 0 {
		s.info.Warnings = append(s.info.Warnings, fmt.Sprintf("%s leaves out %d strips or tiles, which are read as %g", name, absent, s.model.fill))
	}
	return nil
}

// nameColours names the samples of an RGB picture that has no channels of its own.
func (s *series) nameColours() {
	p := s.model
	isRGB := p.photometric == photometricRGB || p.photometric == photometricYCbCr && p.compression == compressionJPEG && !p.planar
	if isRGB && p.samples == 3 && s.info.Shape[raster.C] == 3 && len(s.info.Channels) == 0 {
		s.info.Channels = []raster.Channel{{Name: "red"}, {Name: "green"}, {Name: "blue"}}
	}
}

// remarkOnDisplay notes where a viewer would show something other than the stored values.
func (s *series) remarkOnDisplay(name string, first *directory) {
	note := func(text string) { s.info.Notes = append(s.info.Notes, name+" "+text) }
	switch p := s.model; {
	case p.photometric == photometricMinIsWhite:
		note("is displayed with 0 as white; its values are read as stored")
	case p.photometric == photometricPalette && s.info.Format == "":
		note("has a colour table; its values are read as stored, without the table")
	case p.photometric > photometricPalette && p.samples > 1 && (p.compression != compressionJPEG || p.planar):
		note("has colours that are not RGB; its channels are read as stored")
	}
	if first.integer(tagOrientation, 1) > 1 {
		note("asks viewers to turn or mirror it; its rows are read as stored")
	}
}
