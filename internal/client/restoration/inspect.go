package restoration

import (
	"cmp"
	"context"
	"math"

	"github.com/proxtile/proxtile/internal/auto/defects"
	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/psf"
)

// inspect looks for what would give a wrong picture without any error. Where the model is open it mends
// that, and otherwise it warns.
func (r *restoration) inspect(ctx context.Context) error {
	for _, c := range r.channels {
		if c.isKept {
			continue
		}
		for _, step := range []func(context.Context, *channel) error{r.checkMosaic, r.findDefects, r.checkLevels, r.checkPlanes} {
			if err := step(ctx, c); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *restoration) checkMosaic(ctx context.Context, c *channel) error {
	if r.Image.Info.Shape[1] > 1 || c.Defects == defectsKeep || len(c.Problem.PSF.Values) == 1 {
		return nil
	}
	evidence, err := defects.Mosaic(ctx, r.volumes(c.Channel))
	if err != nil {
		return err
	}
	const remedy = "debayer it first, or pass --defects keep if it is grey"
	header := r.Image.Info.Header
	switch pattern := cmp.Or(psf.Card(header, "BAYERPAT"), psf.Card(header, "COLORTYP")); {
	case len(pattern) == 4 && pattern != "NONE" && pattern != "MONO":
		if c.isOpen && evidence > defects.None {
			return badinput.Errorf("the input is a colour camera's %s Bayer mosaic, and restoring would mix its colours: %s", pattern, remedy)
		}
		r.Warn("the header calls the input a colour camera's %s Bayer mosaic, and restoring mixes its colours: %s", pattern, remedy)
	case evidence == defects.Plain:
		r.Warn("the input has the 2×2 pattern of a colour camera's Bayer mosaic, and restoring mixes its colours: %s", remedy)
	}
	return nil
}

// checkLevels holds the data against the least that the model can predict, and against the gain.
func (r *restoration) checkLevels(ctx context.Context, c *channel) error {
	levels, err := defects.DarkLevels(ctx, r.volumes(c.Channel))
	if err = cmp.Or(err, c.checkScale(levels.Span)); err != nil {
		return err
	}
	floor := c.Problem.Offset + c.Problem.Background + c.Problem.Model.Lower
	if raised := floor + c.Problem.Floor; !levels.Below(floor) && levels.Below(raised-levels.Noise) && !r.resumes {
		r.Warn("the dark parts of the data%s lie %.4g below the floor, so they will be blank: lower --floor, or leave it out", r.whichChannel(c), raised-levels.Dark)
	}
	if c.Problem.Noise().Counts {
		floor = max(floor, c.Problem.Offset+c.Pedestal-c.Problem.ReadNoise*c.Problem.ReadNoise*cmp.Or(c.Gain, 1)-4*levels.Noise)
	}
	estimated := c.Model.Background == backgroundAuto || c.Model.Background == backgroundFit
	if c.Bounds != nil && c.Bounds[0] > 0 || isBackgroundFile(c.Model.Background) || estimated && !c.isOpen || math.IsInf(floor, 0) || !levels.Below(floor) {
		return nil
	}
	switch stated := c.Offset != 0 || c.OffsetMap != "" || c.Problem.Background != 0 || c.DarkLevel != 0; {
	case levels.Highest < floor && (stated || c.Bounds != nil || !c.isOpen): // checkUsable tells of that
	case stated:
		r.Warn("the dark parts of the data%s lie %.4g below what --offset, --dark-level and --background allow, so they will be blank: lower those, or allow negative values with --bounds=-inf,inf",
			r.whichChannel(c), floor-levels.Dark)
	case c.Bounds != nil || !c.isOpen || c.Pedestal != 0:
		r.Warn("the dark parts of the data%s lie near %.4g, below the result's lower bound, so they will be blank: give --dark-level=%g or the camera's --offset, or widen --bounds",
			r.whichChannel(c), levels.Dark, levels.Floor)
	case estimated:
		c.Offset = levels.Floor
		c.applyCamera()
	default:
		r.Tell("note: the dark parts of the data%s lie near %.4g, so the result may go below zero too; --bounds=0,inf clips it", r.whichChannel(c), levels.Dark)
		c.DarkLevel = levels.Floor
		c.applyDarkLevel()
	}
	return nil
}

// applyDarkLevel moves the data, and with them any bounds that were stated.
func (c *channel) applyDarkLevel() {
	if c.DarkLevel == 0 {
		return
	}
	if c.correction().DarkLevel = c.DarkLevel; c.Bounds != nil {
		c.Problem.Model.Lower, c.Problem.Model.Upper = c.Bounds[0]-c.DarkLevel, c.Bounds[1]-c.DarkLevel
	}
}

func (r *restoration) checkPlanes(ctx context.Context, c *channel) error {
	if c.Problem.Shape[0] == 1 || c.Defects == defectsKeep {
		return nil
	}
	unrelated, err := defects.UnrelatedPlanes(ctx, r.volumes(c.Channel))
	if unrelated {
		r.Warn("neighbouring planes%s are unrelated, and restoring them as one stack blurs them together: if they are separate fields, "+
			"restore each alone, as in proxtile restore FOLDER/*.tif -o 'sharp/{name}.tif', or name them times with --axes TYX", r.whichChannel(c))
	}
	return err
}
