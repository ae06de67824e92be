package zarr

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage/internal/raster"
	"github.com/proxtile/proxtile/storage/internal/unpack"
)

// coarsestEdge is the size of a picture that a viewer shows at once.
const coarsestEdge = 256

// pyramid returns the levels, finest first. Each halves Y and X, and keeps the planes.
func pyramid(shape, tile [3]int) []partition.Grid {
	levels := []partition.Grid{{Shape: shape, Tile: chunkShape(shape, tile)}}
	for max(shape[1], shape[2]) > coarsestEdge {
		shape[1], shape[2] = (shape[1]+1)/2, (shape[2]+1)/2
		// With the same planes in each level's chunks, no chunk is decoded for a few of its planes.
		levels = append(levels, partition.Grid{Shape: shape, Tile: [3]int{levels[0].Tile[0], min(shape[1], chunkEdge), min(shape[2], chunkEdge)}})
		for last := &levels[len(levels)-1].Tile; last[0]*last[1]*last[2] > 4*usualChunk; {
			last[1], last[2] = (last[1]+1)/2, (last[2]+1)/2
		}
	}
	return levels
}

// inParallel uses few enough threads that their chunks take little memory.
func inParallel(ctx context.Context, count int, do func(i int) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(min(runtime.GOMAXPROCS(0), 8))
	for i := 0; i < count && running.Err() == nil; i++ {
		group.Go(func() error { return do(i) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// A valueRange is the least and the greatest finite value of a channel.
type valueRange struct{ low, high float64 }

var noValues = valueRange{math.Inf(1), math.Inf(-1)}

// buildPyramid makes each level from the one before. It returns the range of each channel, which it
// learns on the way.
func (w *writer) buildPyramid(ctx context.Context) ([]valueRange, error) {
	channels := w.info.Shape[raster.C]
	ranges := make([]valueRange, channels)
	for c := range ranges {
		ranges[c] = noValues
	}
	var mutex sync.Mutex
	// A picture too small for a pyramid is still read once.
	for level := min(1, len(w.levels)-1); level < len(w.levels); level++ {
		chunks := w.levels[level].Len()
		err := inParallel(ctx, w.info.Shape[raster.T]*channels*chunks, func(i int) error {
			id := chunkID{level, i / chunks, i % chunks}
			seen, err := w.reduce(id)
			if level <= 1 {
				mutex.Lock()
				defer mutex.Unlock()
				known := &ranges[id.problem%channels]
				known.low, known.high = min(known.low, seen.low), max(known.high, seen.high)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return ranges, nil
}

// reduce writes a chunk whose pixels are the means of 2 by 2 finer ones, and returns the range of
// those. On level 0 it only reads.
func (w *writer) reduce(id chunkID) (seen valueRange, err error) {
	box, finer := w.levels[id.level].Owned(id.chunk), max(id.level-1, 0)
	halvings, source := id.level-finer, box
	for axis := 1; axis < 3; axis++ {
		source.Min[axis], source.Max[axis] = box.Min[axis]<<halvings, min(box.Max[axis]<<halvings, w.levels[finer].Shape[axis])
	}
	means, counts := make([]float64, box.Len()), make([]uint8, box.Len())
	seen = noValues
	err = w.forEachStoredRow(finer, id.problem, source, func(z, y, x0 int, row []float64) {
		start := box.Index(z, y>>halvings, 0)
		for i, value := range row {
			if value-value != 0 {
				continue // not finite
			}
			if value < seen.low {
				seen.low = value
			}
			if value > seen.high {
				seen.high = value
			}
			at := start + (x0+i)>>halvings
			means[at] += value / 4 // cannot overflow
			counts[at]++
		}
	})
	if err != nil || id.level == 0 {
		return seen, err
	}
	for i, count := range counts {
		if means[i] *= 4 / float64(count); count == 0 {
			means[i] = math.NaN()
		}
	}
	raster.Quantise(means, means, w.info.Type)
	return seen, w.putChunk(id, w.encode(w.padded(id), means, box))
}

// forEachStoredRow reads a box back from the chunks of a level, in a fixed order.
func (w *writer) forEachStoredRow(level, problem int, box partition.Box, do func(z, y, x0 int, row []float64)) error {
	sampleBytes, row := w.info.Type.Size(), make([]float64, box.Size()[2])
	for _, chunk := range w.levels[level].Touching(box) {
		id := chunkID{level, problem, chunk}
		padded := w.padded(id)
		packed, err := os.ReadFile(w.chunkPath(id))
		samples := []byte(nil)
		if os.IsNotExist(err) {
			samples, err = make([]byte, padded.Len()*sampleBytes), nil // never written, so zero as in other formats
		} else if err == nil {
			samples, err = unpack.Zstd(packed, padded.Len()*sampleBytes)
		}
		if err != nil || len(samples) != padded.Len()*sampleBytes {
			return fmt.Errorf("the chunk %s did not read back as it was written (%w): check the disk", w.chunkPath(id), err)
		}
		shared := padded.Intersect(box)
		forEachRow(shared, func(z, y, x int) {
			raster.Decode(row[:shared.Size()[2]], samples[padded.Index(z, y, x)*sampleBytes:], sampleBytes, w.info.Type, binary.LittleEndian)
			do(z, y, x, row[:shared.Size()[2]])
		})
	}
	return nil
}
