// Package tiff reads TIFF and BigTIFF by region, with the stacks that ImageJ, OME, Micro-Manager
// and others lay over their pages, and writes ImageJ hyperstacks and OME-TIFF.
package tiff

import (
	"context"
	"errors"
	"sync"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage/internal/raster"
)

// Format reads every kind of TIFF, and writes ImageJ hyperstacks.
var Format = raster.Format{
	Name:     "TIFF",
	Suffixes: []string{".tif", ".tiff", ".btf", ".tf8"},
	Sniff:    func(_ context.Context, in *raster.Input) bool { return hasSignature(in.Head) },
	Open:     open,
	Create:   createImageJ,
	Shared:   true,
}

// OMEFormat writes OME-TIFF, and opens a set of OME-TIFF files by their companion file.
var OMEFormat = raster.Format{
	Name:     "OME-TIFF",
	Suffixes: []string{".ome.tif", ".ome.tiff", ".ome.btf", ".ome.tf8"},
	Sniff:    func(_ context.Context, in *raster.Input) bool { return isOME(in.Head) },
	Open:     open,
	Create:   createOME,
	Shared:   true,
}

// pageBudget bounds the bytes of the parsed pages that a reader keeps.
const pageBudget = 16 << 20

type reader struct {
	*series
	files  *fileSet
	chunks chunkStore

	mutex     sync.Mutex
	pages     map[pageID]*page
	pageBytes int
}

func open(ctx context.Context, in *raster.Input) (raster.Reader, error) {
	r := &reader{files: newFileSet(ctx, in), chunks: chunkStore{cache: in.Cache, scratch: in.Scratch}, pages: map[pageID]*page{}}
	var err error
	if r.series, err = findSeries(ctx, r.files, in.Series); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *reader) Info() raster.Info { return r.info }
func (r *reader) Close() error      { return errors.Join(r.chunks.close(), r.files.close()) }

func (r *reader) Read(ctx context.Context, t, c int, box partition.Box, dst []float64) error {
	area := box.Size()[1] * box.Size()[2]
	for z := box.Min[0]; z < box.Max[0]; z++ {
		part := dst[(z-box.Min[0])*area:][:area]
		index := r.planeIndex(t, c/r.model.samples, z)
		id, present := r.pageOf(index / r.model.depth)
		if !present {
			clear(part)
			continue
		}
		p, err := r.page(id)
		if err != nil {
			return err
		}
		region := box
		region.Min[0], region.Max[0] = index%p.depth, index%p.depth+1
		if err := r.readPlane(ctx, id, p, c%p.samples, region, part); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) page(id pageID) (*page, error) {
	if id == r.modelID {
		return r.model, nil
	}
	r.mutex.Lock()
	p := r.pages[id]
	r.mutex.Unlock()
	if p != nil {
		return p, nil
	}
	p, err := r.matchingPage(id)
	if err != nil {
		return nil, err
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.pageBytes > pageBudget {
		clear(r.pages)
		r.pageBytes = 0
	}
	r.pages[id] = p
	r.pageBytes += 256 + 16*len(p.offsets) + len(p.jpegTables)
	return p, nil
}

// readPlane fills dst with one sample of a region that is one plane deep.
func (r *reader) readPlane(ctx context.Context, id pageID, p *page, sample int, region partition.Box, dst []float64) error {
	grid := partition.Grid{Shape: [3]int{p.depth, p.height, p.width}, Tile: p.chunk}
	size, rowBytes, width := int64(p.stored.Size()), int64(p.decodedRowBytes()), region.Size()[2]
	array := raster.Array{
		Strides: [5]int64{0, size, int64(p.chunk[1]) * rowBytes, rowBytes, int64(p.chunkSamples()) * size},
		Type:    p.stored, Order: p.decodedOrder(),
	}
	firstChunk := 0
	if p.planar {
		firstChunk, sample = sample*grid.Len(), 0
	}
	for _, tile := range grid.Touching(region) {
		owned, index := grid.Owned(tile), firstChunk+tile
		part := owned.Intersect(region)
		into := dst[region.Index(part.Min[0], part.Min[1], part.Min[2]):]
		if p.offsets[index] == 0 {
			for y := range part.Size()[1] {
				for x := range part.Size()[2] {
					into[y*width+x] = p.fill
				}
			}
			continue
		}
		var err error
		if array.Source, array.Offset, err = r.chunks.open(ctx, id, p, index, width); err != nil {
			return err
		}
		for axis, origin := range owned.Min {
			part.Min[axis] -= origin
			part.Max[axis] -= origin
		}
		if err := array.ReadInto(ctx, 0, sample, part, into, width); err != nil {
			return err
		}
	}
	return nil
}
