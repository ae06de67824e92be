package estimate

import (
	"context"
	"math"
	"slices"

	"github.com/proxtile/proxtile/partition"
)

const (
	mostCells    = 192 // along each side of a plane
	mostPlanes   = 5
	mostSpacings = 12 // between the nodes along the longer side
	leastSpacing = 32 // pixels
)

// A Surface is a smooth background, the same in every plane, held as a coarse grid of nodes that
// reaches from the first pixel to the last.
type Surface struct {
	Size   [2]int // of a plane, in pixels
	Nodes  [2]int
	Values []float64
}

// A cell is a small rectangle of a plane.
type cell struct {
	y, x  float64 // its centre
	mean  float64
	noise float64 // the standard error of the mean
}

// Background fits a smooth surface under the objects of a volume. Whatever is wider than about a
// third of the plane counts as background. Light from outside the sample does not change with the
// focus, so of a stack it takes the darkest of a few planes at each place.
func Background(ctx context.Context, shape [3]int, read Volume) (*Surface, error) {
	surface := &Surface{Size: [2]int(shape[1:])}
	spacing := max(leastSpacing, float64(max(shape[1], shape[2]))/mostSpacings)
	for axis, size := range surface.Size {
		surface.Nodes[axis] = max(2, 1+int(math.Round(float64(size)/spacing)))
	}
	surface.Values = slices.Repeat([]float64{math.Inf(1)}, surface.Nodes[0]*surface.Nodes[1])
	planes := min(mostPlanes, shape[0])
	for i := range planes {
		cells, err := readCells(ctx, shape, i*(shape[0]-1)/max(planes-1, 1), read)
		if err != nil {
			return nil, err
		}
		if len(cells) == 0 {
			continue
		}
		for node := range surface.Values {
			y := float64(node/surface.Nodes[1]*(shape[1]-1)) / float64(surface.Nodes[0]-1)
			x := float64(node%surface.Nodes[1]*(shape[2]-1)) / float64(surface.Nodes[1]-1)
			surface.Values[node] = min(surface.Values[node], groundAt(cells, y, x, 2*spacing))
		}
	}
	if math.IsInf(surface.Values[0], 1) {
		clear(surface.Values) // no pixel is finite
	}
	return surface, nil
}

// readCells streams one plane into cells.
func readCells(ctx context.Context, shape [3]int, z int, read Volume) ([]cell, error) {
	side := max(min(8, max(shape[1], shape[2])/16), 2, (max(shape[1], shape[2])+mostCells-1)/mostCells)
	whole := partition.Box{Max: shape}
	across := max(1, (1<<20)/(side*side)) * side
	buffer := make([]float64, min(side, shape[1])*min(across, shape[2]))
	var cells []cell
	for y := 0; y < shape[1]; y += side {
		for x := 0; x < shape[2]; x += across {
			box := whole.Intersect(partition.Box{Min: [3]int{z, y, x}, Max: [3]int{z + 1, y + side, x + across}})
			if err := read(ctx, box, buffer[:box.Len()]); err != nil {
				return nil, err
			}
			for left := x; left < box.Max[2]; left += side {
				if c, ok := measureCell(buffer, box, left, min(left+side, box.Max[2])); ok {
					cells = append(cells, c)
				}
			}
		}
	}
	return withoutPadding(cells), nil
}

func measureCell(values []float64, box partition.Box, left, right int) (c cell, ok bool) {
	var count, squares, pairs float64
	for y := box.Min[1]; y < box.Max[1]; y++ {
		row := values[box.Index(box.Min[0], y, left):][:right-left]
		for i, value := range row {
			if !isFinite(value) {
				continue
			}
			c.y, c.x, c.mean, count = c.y+float64(y), c.x+float64(left+i), c.mean+value, count+1
			if i > 0 && isFinite(row[i-1]) {
				squares, pairs = squares+(value-row[i-1])*(value-row[i-1]), pairs+1
			}
		}
	}
	return cell{c.y / count, c.x / count, c.mean / count, math.Sqrt(squares / (2 * max(pairs, 1) * count))}, count > 0
}

// withoutPadding drops cells of one value that lie far below all that is noisy, such as the zeros
// round a stitched or aligned image.
func withoutPadding(cells []cell) []cell {
	var floors []float64
	for _, c := range cells {
		if c.noise > 0 {
			floors = append(floors, c.mean-8*c.noise)
		}
	}
	if len(floors) < len(cells)/4+1 {
		return cells
	}
	slices.Sort(floors)
	floor := floors[len(floors)/4]
	if !slices.ContainsFunc(cells, func(c cell) bool { return c.noise == 0 && c.mean < floor }) {
		return cells
	}
	// A cell across the padding's edge is dark too, but not of one value.
	return slices.DeleteFunc(cells, func(c cell) bool { return c.mean-8*c.noise < floor/2 && c.mean < floor })
}

// groundAt fits a plane to the cells about a place, drops those that stand above it by more than
// their noise, and repeats. The plane so sinks to the middle of the noise under the objects.
func groundAt(all []cell, y, x, reach float64) float64 {
	var cells []cell
	for ; len(cells) < min(len(all), 16); reach *= 2 {
		cells = cells[:0]
		for _, c := range all {
			if math.Abs(c.y-y) <= reach && math.Abs(c.x-x) <= reach {
				cells = append(cells, cell{c.y - y, c.x - x, c.mean, c.noise})
			}
		}
	}
	least, lowest := max(4, len(cells)/20), math.Inf(1)
	noises := make([]float64, len(cells))
	for _, c := range cells {
		lowest = min(lowest, c.mean)
	}
	var level float64
	for range 40 {
		var dy, dx float64
		level, dy, dx = fitPlane(cells)
		noises = noises[:len(cells)]
		for i, c := range cells {
			noises[i] = c.noise
		}
		limit, before := 2.5*median(noises), len(cells)
		cells = slices.DeleteFunc(cells, func(c cell) bool { return c.mean-(level+dy*c.y+dx*c.x) > limit })
		if len(cells) == before || len(cells) < least {
			break
		}
	}
	// A plane may be carried to the edge of the image, but not from light into the negative.
	return max(level, min(lowest, 0))
}

// fitPlane returns the least-squares plane's value at the origin, and its slopes.
func fitPlane(cells []cell) (level, dy, dx float64) {
	var centre cell
	n := float64(len(cells))
	for _, c := range cells {
		centre.y, centre.x, centre.mean = centre.y+c.y/n, centre.x+c.x/n, centre.mean+(c.mean-cells[0].mean)/n
	}
	centre.mean += cells[0].mean
	yy, xx := 1e-6*n, 1e-6*n // cells in one row still give a plane
	var xy, ym, xm float64
	for _, c := range cells {
		y, x, m := c.y-centre.y, c.x-centre.x, c.mean-centre.mean
		yy, xx, xy, ym, xm = yy+y*y, xx+x*x, xy+x*y, ym+y*m, xm+x*m
	}
	determinant := yy*xx - xy*xy
	dy, dx = (ym*xx-xm*xy)/determinant, (xm*yy-ym*xy)/determinant
	return centre.mean - dy*centre.y - dx*centre.x, dy, dx
}

// Read is a Volume: it interpolates the surface over a box. It never fails, and is safe for concurrent use.
func (s *Surface) Read(_ context.Context, box partition.Box, dst []float64) error {
	locate := func(axis, pixel int) (int, float64) {
		position := float64(pixel*(s.Nodes[axis]-1)) / float64(max(s.Size[axis]-1, 1))
		node := max(0, min(int(position), s.Nodes[axis]-2))
		return node, max(0, min(1, position-float64(node)))
	}
	mix := func(a, b, t float64) float64 { return a + t*(b-a) }
	for z := box.Min[0]; z < box.Max[0]; z++ {
		for y := box.Min[1]; y < box.Max[1]; y++ {
			row, down := locate(0, y)
			above, below := s.Values[row*s.Nodes[1]:], s.Values[(row+1)*s.Nodes[1]:]
			for x := box.Min[2]; x < box.Max[2]; x++ {
				i, right := locate(1, x)
				dst[box.Index(z, y, x)] = mix(mix(above[i], below[i], down), mix(above[i+1], below[i+1], down), right)
			}
		}
	}
	return nil
}
