package report

import (
	"context"
	"fmt"

	"github.com/proxtile/proxtile/partition"
)

const (
	// pictureEdge is the most pixels that a picture has on a side.
	pictureEdge = 768
	detailEdge  = 384
	// projectedPixels bounds what is read for a maximum projection.
	projectedPixels = 1 << 28
)

// Views are one volume before and after its restoration.
type Views struct {
	Shape         [3]int
	Voxel         [3]float64
	Before, After Volume
}

// Stretch returns the height over the width of a voxel that is seen along an axis, or 0 if unknown.
func Stretch(voxel [3]float64, along int) float64 {
	down, across := planeAxes(along)
	if voxel[across] == 0 {
		return 0
	}
	return voxel[down] / voxel[across]
}

// Compare returns the views to show, with a suffix on their titles. It also returns the part of one
// plane that has the most to see, for a close look.
func (v Views) Compare(ctx context.Context, suffix string) (all []Comparison, focus partition.Box, err error) {
	add := func(title, note string, box partition.Box, along int) {
		if err == nil {
			var view Comparison
			view, err = v.compare(ctx, box, along)
			view.Title, view.Note = title+suffix, note
			all = append(all, view)
		}
	}
	whole := partition.Box{Max: v.Shape}
	centre, err := v.brightest(ctx)
	focus = around(centre, [3]int{1, detailEdge, detailEdge}, whole)
	plane, note := around(centre, [3]int{1, v.Shape[1], v.Shape[2]}, whole), "Each picture has its own contrast."
	if v.Shape[0] > 1 {
		note = fmt.Sprintf("Plane %d, counted from 0. %s", centre[0], note)
	}
	add("Before and after", note, plane, 0)
	if max(v.Shape[1], v.Shape[2]) > pictureEdge {
		add("Detail", fmt.Sprintf("Rows %d:%d and columns %d:%d, with every pixel.", focus.Min[1], focus.Max[1], focus.Min[2], focus.Max[2]), focus, 0)
	} else {
		focus = plane
	}
	if v.Shape[0] > 1 {
		add("Axial view XZ", fmt.Sprintf("Row %d, with Z downwards.", centre[1]), around(centre, [3]int{v.Shape[0], 1, pictureEdge}, whole), 1)
		add("Axial view YZ", fmt.Sprintf("Column %d, with Z downwards.", centre[2]), around(centre, [3]int{v.Shape[0], pictureEdge, 1}, whole), 2)
		if whole.Len() <= projectedPixels {
			add("Maximum projection", "The brightest value along Z.", whole, 0)
		}
	}
	return all, focus, err
}

func (v Views) compare(ctx context.Context, box partition.Box, along int) (Comparison, error) {
	before, err := Flatten(ctx, v.Before, box, along, pictureEdge)
	if err != nil {
		return Comparison{}, err
	}
	after, err := Flatten(ctx, v.After, box, along, pictureEdge)
	before.Stretch, after.Stretch = Stretch(v.Voxel, along), Stretch(v.Voxel, along)
	return Comparison{Before: Spanned("Before", before, Grey), After: Spanned("After", after, Grey)}, err
}

// Brightest returns a square of one plane in the brightest part of the data.
func (v Views) Brightest(ctx context.Context, edge int) (partition.Box, error) {
	centre, err := v.brightest(ctx)
	return around(centre, [3]int{1, edge, edge}, partition.Box{Max: v.Shape}), err
}

// brightest returns a point in the brightest part of the data. It reads a few planes and one column.
func (v Views) brightest(ctx context.Context) (centre [3]int, err error) {
	const cells, planes = 12, 5
	whole, peak := partition.Box{Max: v.Shape}, 0.0
	bin, found := (max(v.Shape[1], v.Shape[2])+cells-1)/cells, false
	for i := range min(planes, v.Shape[0]) {
		z := (2*i + 1) * v.Shape[0] / (2 * min(planes, v.Shape[0]))
		coarse, err := Flatten(ctx, v.Before, around([3]int{z}, [3]int{1, v.Shape[1], v.Shape[2]}, whole), 0, cells)
		if err != nil {
			return centre, err
		}
		for cell, value := range coarse.Values {
			if isFinite(value) && (!found || value > peak) {
				peak, found = value, true
				centre = [3]int{z, min(cell/coarse.Width*bin+bin/2, v.Shape[1]-1), min(cell%coarse.Width*bin+bin/2, v.Shape[2]-1)}
			}
		}
	}
	for z := range v.Shape[0] {
		mean, err := Flatten(ctx, v.Before, around([3]int{z, centre[1], centre[2]}, [3]int{1, min(bin, 64), min(bin, 64)}, whole), 0, 1)
		if err != nil {
			return centre, err
		}
		if z == 0 || mean.Values[0] > peak || !isFinite(peak) {
			peak, centre[0] = mean.Values[0], z
		}
	}
	return centre, nil
}

// around returns the box of a given size that is nearest to being centred on a point, within whole.
func around(centre, size [3]int, whole partition.Box) (box partition.Box) {
	for axis, limit := range whole.Max {
		box.Min[axis] = max(min(centre[axis]-size[axis]/2, limit-size[axis]), 0)
		box.Max[axis] = min(box.Min[axis]+size[axis], limit)
	}
	return box
}
