package blur

import (
	"slices"

	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// An axisMatrix is the blur along one axis, or its adjoint, as a matrix: the boundary and the binning are
// worked into the weights. With a periodic boundary its columns run past the ends of the axis.
type axisMatrix[T kernel.Float] struct {
	dir         direction
	bin, before int
	inner       []matrixRow[T] // by phase of the fine grid; first is relative
	innerBatch  []T            // the weights that all batches of inner rows share, if they do
	edge        map[int]matrixRow[T]
	from, to    int // the rows that are inner
}

// A matrixRow is the weights of consecutive inputs.
type matrixRow[T kernel.Float] struct {
	first   int
	weights []T
}

// binnedWeights returns the factor reversed and convolved with a box: the weights of the fine
// pixels under one coarse pixel of the blur.
func binnedWeights(factor []float64, bin int) []float64 {
	weights := make([]float64, len(factor)+bin-1)
	for k := range factor {
		for phase := range bin {
			weights[k+phase] += factor[len(factor)-1-k]
		}
	}
	return weights
}

func convert[T kernel.Float](values []float64) []T {
	converted := make([]T, len(values))
	for i, v := range values {
		converted[i] = T(v)
	}
	return converted
}

func newAxisMatrix[T kernel.Float](d *design, dir direction, axis int) axisMatrix[T] {
	n, bin := d.Shape[axis], d.bin(axis)
	weights := binnedWeights(d.factors[axis], bin)
	b := axisMatrix[T]{dir: dir, bin: bin, before: (d.PSFShape[axis] - 1) / 2, to: n}
	if dir == forward {
		b.inner = []matrixRow[T]{{-b.before, convert[T](weights)}}
	} else {
		for phase := range bin {
			var column []float64
			for k := (phase + b.before) % bin; k < len(weights); k += bin {
				column = append(column, weights[k])
			}
			slices.Reverse(column)
			b.inner = append(b.inner, matrixRow[T]{(phase+b.before)/bin - len(column) + 1, convert[T](column)})
		}
	}
	if d.Boundary != periodic {
		b.buildEdges(d.Boundary, n, weights)
	}
	if bin == 1 && b.from+kernel.Batch <= b.to {
		_, _, b.innerBatch = b.batch(b.from, b.to, make([]T, kernel.Batch*(len(weights)+kernel.Batch)))
	}
	return b
}

// buildEdges enters every weight of the blur near the ends of the axis into its row, or for the
// adjoint into its column.
func (b *axisMatrix[T]) buildEdges(boundary string, n int, weights []float64) {
	reach := roundUp(len(weights), b.bin)
	b.from, b.to = reach, n-reach
	if b.dir == forward {
		b.from, b.to = b.from/b.bin, b.to/b.bin
	}
	type sums struct {
		base, first, last int
		weights           []float64
	}
	rows := map[int]*sums{}
	for coarse := range n / b.bin {
		if at := coarse * b.bin; at > 3*reach && at < n-3*reach {
			continue
		}
		for k, weight := range weights {
			pixel := inside(boundary, coarse*b.bin-b.before+k, n)
			row, column := coarse, pixel
			if b.dir == adjoint {
				row, column = pixel, coarse
			}
			if pixel < 0 || row >= b.from && row < b.to {
				continue
			}
			if rows[row] == nil {
				rows[row] = &sums{column - reach, column, column, make([]float64, 2*reach+1)}
			}
			s := rows[row]
			s.weights[column-s.base] += weight
			s.first, s.last = min(s.first, column), max(s.last, column)
		}
	}
	b.edge = map[int]matrixRow[T]{}
	for row, s := range rows {
		b.edge[row] = matrixRow[T]{s.first, convert[T](s.weights[s.first-s.base : s.last-s.base+1])}
	}
}

// batch merges the rows from i up to end, kernel.Batch of them at most, into the weights that
// CombineBatch takes. The zeros that fill the gaps leave every sum as it is.
func (b *axisMatrix[T]) batch(i, end int, weights []T) (first, count int, merged []T) {
	if b.innerBatch != nil && i >= b.from && i+kernel.Batch <= min(b.to, end) {
		return i + b.inner[0].first, len(b.innerBatch) / kernel.Batch, b.innerBatch
	}
	var rows [kernel.Batch]matrixRow[T]
	used := rows[:min(len(rows), end-i)]
	for r := range used {
		used[r] = b.row(i + r)
	}
	first, last := used[0].first, used[len(used)-1]
	count = last.first + len(last.weights) - first
	merged = weights[:count*kernel.Batch]
	clear(merged)
	for r, row := range used {
		for k, weight := range row.weights {
			merged[(row.first-first+k)*kernel.Batch+r] = weight
		}
	}
	return first, count, merged
}

func (b *axisMatrix[T]) row(i int) matrixRow[T] {
	switch {
	case i < b.from || i >= b.to:
		return b.edge[i]
	case b.dir == forward:
		return matrixRow[T]{i*b.bin + b.inner[0].first, b.inner[0].weights}
	}
	row := b.inner[i%b.bin]
	return matrixRow[T]{i/b.bin + row.first, row.weights}
}
