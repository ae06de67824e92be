package restoration

import (
	"cmp"
	"math"
	"slices"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/client/submission"
	"github.com/proxtile/proxtile/partition"
)

// These lie far above real use. Beyond them, a mistyped number would take all the memory, overflow or
// never end. docs/inputs.md lists them.
const (
	mostMargin = 1 << 10
	// A tile has some kilobytes of its own besides its pixels, so there may be only so many small ones.
	smallTile, mostSmallTiles = 1 << 10, 1 << 12
	mostLevel                 = 1e30
	mostReadNoise             = 1e6
	leastPhotons, mostPhotons = 1e-9, 1e15
	// mostRatio bounds a data term's parameters against the squared range of the data.
	mostRatio  = 1e12
	mostPower  = 1e300
	mostAspect = 1e6
)

func checkRegion(region partition.Box, tile [3]int, times int, voxel [3]float64) error {
	size, tiles, tilePixels := region.Size(), 1.0, 1.0
	if err := submission.CheckSize([5]int{times, 1, size[0], size[1], size[2]}, "take a part with --region or --time"); err != nil {
		return err
	}
	for axis, scale := range axisScale(voxel) {
		if size[axis] > 1 && max(scale, 1/scale) > mostAspect {
			return badinput.Errorf("a voxel is %g nm along %c and %g nm along X: give its true size with --voxel", voxel[axis], "ZYX"[axis], voxel[2])
		}
		edge := float64(min(cmp.Or(max(tile[axis], 0), size[axis]), size[axis]))
		tiles, tilePixels = tiles*math.Ceil(float64(size[axis])/edge), tilePixels*edge
	}
	if tilePixels < smallTile && tiles > mostSmallTiles {
		return badinput.Errorf("--tile makes %.0f tiles of %.0f pixel(s), and only %d may be that small: give a tile of %d pixels or more, or leave the flag out", tiles, tilePixels, mostSmallTiles, smallTile)
	}
	return nil
}

func (m Model) checkCamera() error {
	readNoise := *cmp.Or(m.ReadNoise, new(0.0))
	switch {
	case m.Gain < 0:
		return badinput.Errorf("--gain is %g: give the input units of one photon, above zero", m.Gain)
	case m.Gain != 0 && !(m.Gain >= 1/mostLevel && m.Gain <= mostLevel):
		return badinput.Errorf("--gain is %g: give the input units of one photon, from %g to %g", m.Gain, 1/mostLevel, mostLevel)
	case !(readNoise >= 0 && readNoise <= mostReadNoise):
		return badinput.Errorf("--read-noise is %g: give from 0 to %g photons", readNoise, mostReadNoise)
	case m.Bounds != nil && (m.Bounds[0] > mostLevel || m.Bounds[1] < -mostLevel):
		return badinput.Errorf("--bounds %g,%g leave no value that an image could have: give levels within ±%g, or inf", m.Bounds[0], m.Bounds[1], mostLevel)
	case m.Margin != nil && (slices.Min(m.Margin[:]) < 0 || slices.Max(m.Margin[:]) > mostMargin):
		return badinput.Errorf("--margin is %v: give from 0 to %d pixels along each axis", *m.Margin, mostMargin)
	case m.Saturation != 0 && m.Saturation <= m.Offset:
		return badinput.Errorf("--saturation %g would leave out every pixel: give a level above the offset of %g", m.Saturation, m.Offset)
	}
	return cmp.Or(checkLevel("offset", m.Offset), checkLevel("pedestal", m.Pedestal), checkLevel("dark-level", m.DarkLevel), checkLevel("floor", *cmp.Or(m.Floor, new(0.0))))
}

func checkLevel(flag string, level float64) error {
	if math.Abs(level) <= mostLevel {
		return nil
	}
	return badinput.Errorf("--%s is %g: give a finite level in the input's units, within ±%g", flag, level, mostLevel)
}

// checkScale holds the gain and the data term against the range of the data.
func (c *channel) checkScale(span float64) error {
	photons := cmp.Or(span/cmp.Or(c.Gain, 1), 1)
	if c.Gain != 0 && (photons < leastPhotons || photons > mostPhotons) {
		return badinput.Errorf("with --gain %g the data would span %.3g photons, outside %g to %g: give the input units of one photon", c.Gain, photons, leastPhotons, mostPhotons)
	}
	low, high := math.Pow(min(photons, 1), 2)/mostRatio, math.Pow(max(photons, 1), 2)*mostRatio
	if !c.Problem.Noise().NonConvex { // a convex term's parameter is an exponent
		high = math.Log(mostPower) / math.Log(max(photons, 1/photons, 16))
	}
	for _, parameter := range c.Problem.Model.Noise.Params {
		if parameter != 0 && (parameter < low || parameter > high) {
			return badinput.Errorf("--noise %s is out of all proportion to data that span %.3g: give parameters from %.3g to %.3g", c.Noise, photons, low, high)
		}
	}
	return nil
}
