package restoration

import (
	"math"
	"slices"

	"github.com/proxtile/proxtile/internal/auto/estimate"
	"github.com/proxtile/proxtile/internal/auto/tune"
	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/psf"
	"github.com/proxtile/proxtile/partition"
)

// A real sample goes on past the field and lies on some light. Where no promise fixes the objective,
// the model takes both in.

// isUnfixed reports whether the boundary, the floor and the PSF's extent are the product's to choose:
// they are where no weight is stated, or the PSF is a microscope's.
func (r *restoration) isUnfixed(c *channel) bool {
	return !r.resumes && !c.isKept && (len(c.Penalties) == len(c.unweighted) || psf.IsMicroscope(c.PSF))
}

// usualMargin returns the wider of two margins, if that adds little to a large image. Its rim stands in
// for all that lies farther out.
func usualMargin(shape [3]int) (margin [3]int) {
	const smallImage, mostGrowth = 1 << 22, 1.25
	field := partition.Box{Max: shape}
	for _, margin = range [][3]int{{4, 20, 20}, {2, 16, 16}} {
		for axis, n := range shape {
			if n == 1 {
				margin[axis] = 0
			}
		}
		if field.Len() <= smallImage || float64(field.Grow(margin).Len()) <= mostGrowth*float64(field.Len()) {
			break
		}
	}
	return margin
}

// settleBoundary names the boundary that the channels have, once they are chosen.
func (r *restoration) settleBoundary() {
	if !slices.ContainsFunc(r.channels, func(c *channel) bool { return c.Problem.Boundary != "open" }) {
		r.Boundary = "open"
	}
}

func (r *restoration) checkMargins() error {
	if r.statedBoundary == "" || r.statedBoundary == "open" || slices.ContainsFunc(r.channels, func(c *channel) bool { return c.Margin == nil }) {
		return nil
	}
	return badinput.Errorf("--margin makes the boundary open, and --boundary is %s: leave one of them out", r.statedBoundary)
}

// chooseFloor finds the even light under the objects, so that their bound at 0 can work.
func (r *restoration) chooseFloor(c *channel, sample estimate.Sample, noise estimate.Model) {
	if c.Floor != nil || c.Bounds != nil || c.Problem.HasBackground && c.Model.Background != "" || c.Problem.Model.FitBackground || !r.isUnfixed(c) {
		return
	}
	p := &c.Problem
	if low, high := sample.Range(); low == high && c.Margin != nil && c.Model.Background == "" && low > p.Offset {
		c.Floor, p.Floor = new(low-p.Offset), low-p.Offset // no margin would keep a flat image flat
		return
	}
	floor := c.Pedestal
	if level, shows := estimate.Floor(sample, noise, p.Haze != nil || tune.IsHazy(*p)); shows && c.Model.Background == "" {
		floor = max(floor, level-p.Offset)
	}
	// What is lost in the noise is no floor. Its digits follow the noise, since a pedestal may dwarf it.
	if floor -= p.Background; floor > noise.Sigma/20 && noise.Sigma > 0 {
		p.Floor = tune.Round(floor, min(max(int(math.Log10(floor/noise.Sigma))+3, 2), 8))
		c.Floor = new(p.Floor)
		r.Tell("note: the data%s lie on an even level of %g, which stays in the result and is not sharpened", r.whichChannel(c), p.Floor+c.DarkLevel)
	}
}
