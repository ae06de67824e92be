package restoration

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/proxtile/proxtile/internal/auto/defects"
	"github.com/proxtile/proxtile/internal/auto/tune"
	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/client"
	"github.com/proxtile/proxtile/internal/job/jobspec"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/internal/problem/traits"
	"github.com/proxtile/proxtile/solver"
)

// A channel is a Model, which fills up as choices are made, and the part of the job that follows from it.
type channel struct {
	Model
	jobspec.Channel
	// unweighted names the penalties that are to find their own weights.
	unweighted      []string
	notes, warnings []string
	// stated is what the user gave, and chosen what was added to that.
	stated, chosen option.Settings
	weights        tune.Choice
	// mirror is the whole PSF, where the data may still prefer a mirror to the margin.
	mirror *problem.PSF
	// throughStack says that the PSF is a lens's, and reaches from any plane to any other.
	throughStack bool
	sigma        float64 // the RMS noise
	// isOpen says that the noise model or a weight was left to the data. Only then may the data be mended.
	isOpen bool
	// isKept says that the channel is no picture of light from the sample, and is copied.
	isKept     bool
	statedMask *jobspec.Input
	// searched is the sharpness of the PSF under which defects were last looked for.
	searched *defects.Limits
}

func (r *restoration) newChannel(ctx context.Context, index int) (*channel, error) {
	c := &channel{Model: r.Model}
	c.Index = index
	if own, given := r.PerChannel[index]; given {
		c.Model = own
	} else if r.Channels == "" && r.isOpacity(index) {
		c.keep(fmt.Sprintf("channel %d is the picture's opacity, and stays as it is", index))
	}
	if c.Defects == defectsAuto {
		c.Defects = ""
	}
	c.stated = c.settings()
	if err := r.pickPSF(c); err != nil {
		return nil, err
	}
	c.Problem = problem.Problem{
		Shape: r.Spec.Region.Size(), Tile: r.Tile, Boundary: r.Boundary, Precision: r.Precision,
		AxisScale: axisScale(r.Image.Info.Voxel),
		Options: solver.Options{
			Method: r.Method, Step: r.Step, Metric: r.Metric, LineSearch: r.LineSearch,
			Tolerance: *r.Tolerance, MaxIterations: *r.MaxIterations,
		},
	}
	if r.Method == "rl" {
		c.Noise = cmp.Or(c.Noise, "poisson")
		if len(c.Penalties) == 0 {
			c.Penalties = []string{"none"}
		}
		c.stated = c.settings()
	}
	if err := cmp.Or(c.checkCamera(), c.parse()); err != nil {
		return nil, err
	}
	c.isOpen = c.Noise == "" || c.needsWeights()
	for _, step := range []func(context.Context, *channel) error{r.findOversampling, r.setPSF, r.setSkew, r.setAuxiliary, r.setMaps, r.setWeights} {
		if err := step(ctx, c); err != nil {
			return nil, err
		}
	}
	c.applyDarkLevel()
	seesLevel := func(term solver.Term) bool { return traits.Penalties.Named(term.Name).SeesLevel }
	if c.Problem.Model.FitBackground && !slices.ContainsFunc(c.Problem.Model.Penalties, seesLevel) {
		c.warnings = append(c.warnings, "no penalty tells a fitted background from an even level in the image, so the split between them is arbitrary: add --reg l1:WEIGHT, or use --background auto")
	}
	return c, client.CheckMemory(c.provisional(), r.Run)
}

// keep gives the channel the model under which the data are their own result, whatever the method.
func (c *channel) keep(note string) {
	c.Model = Model{PSF: "none", Noise: "poisson", Penalties: []string{"none"}}
	c.isKept, c.notes = true, append(c.notes, note)
	c.stated = c.settings()
}

// isOpacity reports whether a channel is the alpha of a grey or colour picture.
func (r *restoration) isOpacity(index int) bool {
	names := r.Image.Info.Channels
	return index == len(names)-1 && names[index].Name == "alpha" && (names[0].Name == "grey" || names[0].Name == "red")
}

func axisScale(voxel [3]float64) (scale [3]float64) {
	for axis, size := range voxel {
		if scale[axis] = 1; size > 0 && voxel[2] > 0 {
			scale[axis] = voxel[2] / size
		}
	}
	return scale
}

// parse reads the Model's terms into the problem, once. From here on its text is only for display.
func (c *channel) parse() (err error) {
	bounds := cmp.Or(c.Bounds, &[2]float64{0, math.Inf(1)})
	model := &c.Problem.Model
	*model = solver.Model{Lower: bounds[0], Upper: bounds[1], FitBackground: c.Model.Background == backgroundFit}
	c.applyCamera()
	if !slices.Contains([]string{"", defectsMask, defectsKeep}, c.Defects) {
		return badinput.Errorf("--defects %q is unknown: use auto, mask or keep", c.Defects)
	}
	if c.Noise != "" {
		if model.Noise, err = solver.ParseNoise(c.Noise); err != nil {
			return err
		}
		if !c.Problem.Noise().Counts && (c.Problem.ReadNoise != 0 || c.ReadNoiseMap != "" || c.Pedestal != 0) {
			return badinput.Errorf("--read-noise and --pedestal belong to poisson noise, not to %s: leave them out, or pass --noise poisson", c.Noise)
		}
	}
	for _, text := range c.Penalties {
		if isBare(text) {
			c.unweighted = append(c.unweighted, text)
			continue
		}
		term, err := solver.ParsePenalty(text)
		if err != nil {
			return err
		}
		model.Penalties = append(model.Penalties, term)
	}
	return nil
}

// applyCamera brings the problem up to date with the Model's levels.
func (c *channel) applyCamera() {
	p := &c.Problem
	p.Gain, p.Offset, p.Pedestal, p.Saturation = c.Gain, c.Offset, c.Pedestal, c.Saturation
	p.ReadNoise, p.Floor = *cmp.Or(c.ReadNoise, new(0.0)), *cmp.Or(c.Floor, new(0.0))
	if c.Correction != nil {
		c.Correction.Saturation, p.Saturation = c.Saturation, 0
	}
}

// setNoise adopts a chosen data term.
func (c *channel) setNoise(term solver.Term) { c.Problem.Model.Noise, c.Noise = term, term.String() }

// addPenalties adopts chosen penalties, in place of those that had no weight.
func (c *channel) addPenalties(terms []solver.Term) {
	c.unweighted, c.Penalties = nil, slices.DeleteFunc(slices.Clone(c.Penalties), isBare)
	for _, term := range terms {
		c.Problem.Model.Penalties, c.Penalties = append(c.Problem.Model.Penalties, term), append(c.Penalties, term.String())
	}
}

func (c *channel) needsWeights() bool { return len(c.Penalties) == 0 || len(c.unweighted) > 0 }

// isBare reports whether a penalty is left to find its own weight.
func isBare(penalty string) bool { return slices.Contains(tune.Weighable, penalty) }

// provisional returns the problem with stand-ins for what is yet to be chosen.
func (c *channel) provisional() problem.Problem {
	problem := c.Problem
	problem.Model.Noise.Name = cmp.Or(problem.Model.Noise.Name, "poisson")
	names := c.unweighted
	if len(c.Penalties) == 0 {
		names = []string{tune.FirstTried(problem)}
	}
	for _, name := range names {
		problem.Model.Penalties = append(slices.Clone(problem.Model.Penalties), solver.Term{Name: name, Params: []float64{1}})
	}
	return problem
}

// whichChannel names a channel in a sentence, unless the input has no other.
func (r *restoration) whichChannel(c *channel) string {
	if r.Image.Info.Shape[1] == 1 {
		return ""
	}
	return fmt.Sprintf(" for channel %d", c.Index)
}

const (
	backgroundAuto = "auto"
	backgroundFit  = "fit"
)

func isBackgroundFile(text string) bool {
	_, err := strconv.ParseFloat(text, 64)
	return err != nil && !slices.Contains([]string{"", backgroundAuto, backgroundFit}, text)
}
