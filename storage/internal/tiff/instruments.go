package tiff

import (
	"context"
	"math"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

// metaMorphSeries reads an STK file, whose one directory has a tag with an entry for each plane.
func metaMorphSeries(_ context.Context, files *fileSet, first *directory, _ int) (*series, error) {
	planes, found := first.find(tagMetaMorphPlanes)
	if !found || planes.count < 2 || first.next != 0 {
		return nil, nil
	}
	if first.integer(tagCompression, compressionNone) != compressionNone {
		return nil, raster.Unsupported("it is a compressed MetaMorph stack")
	}
	s, err := unlistedSeries(pageID{files.main, files.main.first}, int(planes.count))
	if err != nil {
		return nil, err
	}
	s.arrangeAsStack()
	s.info.Format = "MetaMorph STK"
	return s, nil
}

// Offsets in the record that a Zeiss LSM file keeps in its first directory.
const (
	zeissSizeZ     = 16
	zeissSizeT     = 24
	zeissVoxelX    = 40 // then Y and Z, in metres
	zeissInterval  = 112
	zeissRecordEnd = 120
)

// zeissSeries reads an LSM file. Each position or tile of a mosaic is a series.
func zeissSeries(ctx context.Context, files *fileSet, first *directory, index int) (*series, error) {
	f := files.main
	if !f.zeiss {
		return nil, nil
	}
	if f.source.Size() > math.MaxUint32 {
		return nil, raster.Unsupported("it is a Zeiss LSM file past 4 GiB")
	}
	groups, err := groupPages(ctx, f)
	if err != nil {
		return nil, err
	}
	record := first.optionalBytes(tagZeissLSM)
	if len(record) < zeissRecordEnd {
		return nil, badMetadata("its LSM record is cut short")
	}
	sizeZ, sizeT := int(f.order.Uint32(record[zeissSizeZ:])), max(int(f.order.Uint32(record[zeissSizeT:])), 1)
	planes, pages := product(sizeZ, sizeT), groups[0]
	if planes == 0 || len(pages)%planes != 0 {
		return nil, badMetadata("its %d pages are not stacks of %d planes at %d times", len(pages), sizeZ, sizeT)
	}
	if err := raster.CheckSeries(index, len(pages)/planes); err != nil {
		return nil, err
	}
	s, err := newSeries(pagesAt(f, pages[index*planes:][:planes]))
	if err != nil {
		return nil, err
	}
	s.arrange(axis{'T', sizeT}, axis{'Z', sizeZ})
	number := func(offset int) float64 { return math.Float64frombits(f.order.Uint64(record[offset:])) }
	for i := range 3 {
		s.info.Voxel[2-i] = raster.Nanometres(number(zeissVoxelX+8*i), "m")
	}
	s.info.Format, s.info.SeriesCount, s.info.FrameInterval = "Zeiss LSM", len(pages)/planes, raster.Tidy(number(zeissInterval))
	return s, nil
}

// bitsPerSample allows for LSM files, which point to their two values although those would fit the field.
func bitsPerSample(d *directory, samples int) []int64 {
	depths := d.integers(tagBitsPerSample, samples)
	if f, _ := d.find(tagBitsPerSample); d.file.zeiss && f.count == 2 && len(depths) == 2 && depths[0] != depths[1] {
		if data, err := d.file.bytesAt(d.file.integer(f.value), 4); err == nil {
			return []int64{d.file.integer(data[:2]), d.file.integer(data[2:])}
		}
	}
	return depths
}
