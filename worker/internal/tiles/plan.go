package tiles

import (
	"cmp"
	"math"
	"slices"

	"github.com/proxtile/proxtile/internal/fault"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/worker/internal/blur"
)

// Plan checks a problem and fills in its defaults. To plan it again changes nothing.
func Plan(problem job.Problem) (job.Problem, error) {
	var err error
	if problem.Options, err = problem.Options.Resolve(problem.Model); err != nil {
		return problem, err
	}
	problem.Boundary, problem.Precision = cmp.Or(problem.Boundary, "reflect"), cmp.Or(problem.Precision, 32)
	problem.Gain = cmp.Or(problem.Gain, 1)
	for axis, scale := range problem.AxisScale {
		problem.AxisScale[axis] = cmp.Or(scale, 1)
	}
	if len(problem.PSF.Values) == 0 {
		problem.PSF = job.PSF{Shape: [3]int{1, 1, 1}, Values: []float64{1}}
	}
	if err := check(problem); err != nil {
		return problem, err
	}
	problem.PSF.Values = unitSum(problem.PSF.Values)
	problem.Tile = tileOf(problem)
	return problem, nil
}

func sum(values []float64) (total float64) {
	for _, value := range values {
		total += value
	}
	return total
}

func unitSum(values []float64) []float64 {
	total := sum(values)
	if math.Abs(total-1) < 1e-12 {
		return values
	}
	values = slices.Clone(values)
	for i := range values {
		values[i] /= total
	}
	return values
}

func check(p job.Problem) error {
	psf, total := p.PSF.Shape, sum(p.PSF.Values)
	switch {
	case slices.Min(p.Shape[:]) < 1:
		return fault.Input("the image has no pixels; give one of at least 1×1")
	case slices.Min(p.Tile[:]) < 0:
		return fault.Input("a tile cannot have a negative size; give --tile a positive one")
	case !slices.Contains([]string{"reflect", "periodic", "zero", "open"}, p.Boundary):
		return fault.Input("--boundary %q is unknown; use reflect, periodic, zero or open", p.Boundary)
	case p.Precision != 32 && p.Precision != 64:
		return fault.Input("--precision %d is unknown; use 32 or 64", p.Precision)
	case slices.Min(psf[:]) < 1 || psf[0]*psf[1]*psf[2] != len(p.PSF.Values):
		return fault.Input("the PSF has %d values, which do not fill its shape %v; give one for each pixel", len(p.PSF.Values), psf)
	case !(total > 0) || !finite(total):
		return fault.Input("the PSF sums to %g; give one with a positive sum", total)
	case !(p.Gain > 0) || !finite(p.Gain):
		return fault.Input("--gain %g is not a positive number; give the input units of one photon", p.Gain)
	case !(p.ReadNoise >= 0) || !finite(p.ReadNoise):
		return fault.Input("--read-noise %g is not a size; give 0 or more photons", p.ReadNoise)
	case !finite(p.Background + p.Offset + p.Pedestal):
		return fault.Input("the background or the offset is not finite; give a number")
	case !(slices.Min(p.AxisScale[:]) > 0) || !finite(sum(p.AxisScale[:])) || p.AxisScale[2] != 1:
		return fault.Input("the voxel's sides are not all positive; give --voxel three lengths")
	case p.Upsample > 64:
		return fault.Input("--upsample %d is too fine; give 64 or less", p.Upsample)
	case p.Upsample > 1 && p.Boundary == "open":
		return fault.Input("an upsampled grid cannot have an open boundary; use reflect, periodic or zero")
	}
	return nil
}

// tileOf returns the tile, with its edges on those of the bins and of the Haar blocks.
func tileOf(problem job.Problem) [3]int {
	shape, tile := problem.Grid().Shape, problem.Tile
	suggested, block := blur.DefaultTile(shape, problem.PSF.Shape), 1
	for _, haar := range outline(problem).Haars {
		block = max(block, 1<<haar.Levels)
	}
	for axis := range tile {
		unit := block
		for axis > 0 && unit%max(problem.Upsample, 1) != 0 {
			unit += block
		}
		tile[axis] = min((min(cmp.Or(tile[axis], suggested[axis]), shape[axis])+unit-1)/unit*unit, shape[axis])
	}
	return tile
}
