package restoration

import (
	"cmp"
	"context"
	"math"
	"runtime/debug"
	"slices"

	"github.com/proxtile/proxtile/internal/auto/estimate"
	"github.com/proxtile/proxtile/internal/auto/tune"
	"github.com/proxtile/proxtile/internal/client"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/internal/problem/traits"
	"github.com/proxtile/proxtile/internal/report"
	"github.com/proxtile/proxtile/solver"
)

// sampledTimes is how many times of a series stand for it. One choice serves them all, so that the
// result does not flicker.
const sampledTimes = 16

// choose fills in what the user left to the data, and prints it as flags.
func (r *restoration) choose(ctx context.Context) error {
	stated, lensChannel := Flags(&r.Options).Settings(), r.lensChannel()
	order := r.channels
	if lensChannel != nil { // the others are chosen under its lens
		order = append([]*channel{lensChannel}, slices.DeleteFunc(slices.Clone(order), func(c *channel) bool { return c == lensChannel })...)
	}
	for _, c := range order {
		if err := r.chooseFor(ctx, c, c == lensChannel); err != nil {
			return err
		}
		c.chosen = slices.DeleteFunc(c.settings(), func(one option.Setting) bool {
			// Penalties given for one channel replace those given for all, so none may be left out.
			return slices.Contains(c.stated, one) && (one.Flag != "reg" || !slices.ContainsFunc(c.stated, lacksWeight))
		})
		if err := client.CheckMemory(c.Problem, r.Run); err != nil {
			return err
		}
		if least := client.ExceededBudget(c.Problem, r.Run); least != "" { // It concerns this run, and not the job.
			r.Tell("warning: the program and one tile may take %s, which is more than --memory: raise that, or give a smaller --tile", least)
		}
	}
	debug.FreeOSMemory() // or the trials and the whole PSFs would add to the solve's peak
	r.settleBoundary()
	r.settleTolerance()
	shared := slices.DeleteFunc(Flags(&r.Options).Settings(), func(one option.Setting) bool {
		return slices.Contains(stated, one) && (one.Flag != "boundary" || !r.choosesBoundary || r.statedBoundary != "")
	})
	if chosen := append(r.overChannels(func(c *channel) option.Settings { return c.chosen }), shared...); len(chosen) > 0 {
		r.Tell("chose %s", report.Quote(chosen.Words()))
	}
	return nil
}

// settleTolerance stops the run where the most exacting channel has settled. A stated weight keeps its
// objective's optimum as the goal, unless its penalty is on the root.
func (r *restoration) settleTolerance() {
	const statedRoot = 1e-4
	least := math.Inf(1)
	for _, c := range r.channels {
		onRoot := slices.ContainsFunc(c.Problem.Model.Penalties, func(term solver.Term) bool { return traits.Penalties.Named(term.Name).OnRoot })
		switch {
		case c.weights.Tolerance > 0:
			least = min(least, c.weights.Tolerance)
		case onRoot:
			least = min(least, statedRoot)
		case !c.isKept:
			return
		}
	}
	for _, c := range r.channels {
		if r.settles && !math.IsInf(least, 0) {
			r.Tolerance, c.Problem.Options.Tolerance = &least, least
		}
	}
}

func lacksWeight(s option.Setting) bool { return s.Flag == "reg" && isBare(s.Value) }

func (r *restoration) chooseFor(ctx context.Context, c *channel, fitsLens bool) error {
	if c.isKept {
		return nil
	}
	data := tune.Data{Shape: r.Spec.Region.Size()}
	count := min(len(r.Spec.Times), sampledTimes)
	for i := range count {
		data.Times = append(data.Times, r.source(c, r.Spec.Times[(2*i+1)*len(r.Spec.Times)/(2*count)], r.Spec.Region.Min))
	}
	sample, err := data.Sample(ctx, c.Problem)
	if err != nil {
		return err
	}
	noise := estimate.Noise(sample)
	c.sigma = noise.Sigma
	shared := r.sharedWith(c)
	if shared != nil {
		c.adoptNoise(shared)
	} else {
		r.chooseCamera(c, sample, noise)
	}
	if c.applyCamera(); c.sigma > 0 {
		c.NoiseResidual = tune.ExpectedResidual(c.Problem, c.sigma, sample.Mean()-c.Problem.Offset)
	}
	if r.chooseFloor(c, sample, noise); !c.needsWeights() {
		return nil
	}
	if shared != nil {
		return r.adoptWeights(ctx, c, shared.weights, fitsLens)
	}
	return r.chooseWeights(ctx, c, data, fitsLens)
}

func (r *restoration) chooseCamera(c *channel, sample estimate.Sample, noise estimate.Model) {
	if c.Noise == "" {
		lowest, _ := sample.Range()
		r.chooseNoise(c, noise, lowest)
	}
	if c.Problem.Noise().Counts && c.ReadNoise == nil && c.Pedestal == 0 {
		if photons := estimate.ReadNoise(sample, cmp.Or(c.Gain, 1), c.Offset); photons > 0 {
			r.Tell("note: values%s lie below the offset of %g, so the read noise is estimated", r.whichChannel(c), c.Offset)
			c.ReadNoise = new(tune.Round(photons, 3))
		}
	}
}

func (r *restoration) chooseNoise(c *channel, noise estimate.Model, lowest float64) {
	c.setNoise(solver.Term{Name: "poisson"})
	if c.Gain != 0 || c.ReadNoise != nil || c.Pedestal != 0 {
		return // the user has described a camera
	}
	r.Tell("note: the data%s show %s", r.whichChannel(c), noise)
	if noise.Kind == estimate.Gaussian {
		c.setNoise(solver.Term{Name: "gaussian"})
		return
	}
	// The gain only scales the data term, so one near 1 is better left out: weights then mean what
	// they do for photon counts.
	if math.Abs(noise.Gain-1) > 0.15 {
		c.Gain = tune.Round(noise.Gain, 3)
	}
	// Values below the pedestal would count as no photon, so it gives way to those that are near it.
	c.Pedestal = tune.Round(min(noise.Pedestal, max(lowest, noise.Pedestal-3*noise.Gain))-c.Offset, 5)
}

func (r *restoration) chooseWeights(ctx context.Context, c *channel, data tune.Data, fitsLens bool) error {
	request := tune.Request{
		Problem: c.Problem, Data: data, Sigma: c.sigma, Mirror: c.mirror, Memory: r.Run.Memory,
		Names: c.unweighted,
		Local: problem.Local{Threads: r.Run.Threads, Kernels: r.Run.Kernels},
	}
	if fitsLens {
		request.Optics = r.opticsFor(c)
	}
	if r.Run.Progress != nil {
		request.Progress = func(doing string, fraction float64) {
			r.Run.Progress(job.Status{State: job.Queued, Waiting: doing + r.whichChannel(c), Fraction: fraction})
		}
	}
	choice, err := tune.Weights(ctx, request)
	if err != nil {
		return err
	}
	if choice.Unbounded {
		r.Warn("the data%s show no noise that is independent from pixel to pixel, as after compression or resampling, "+
			"so the weight may be too light: if the result is grainy, pass a larger one to --reg", r.whichChannel(c))
	}
	return r.adoptWeights(ctx, c, choice, fitsLens)
}

func (r *restoration) adoptWeights(ctx context.Context, c *channel, choice tune.Choice, fitsLens bool) error {
	c.weights = choice
	if c.addPenalties(choice.Penalties); choice.Mirrors && c.mirror != nil {
		c.useMirror()
	}
	if fitsLens && choice.Lens.Fill != 0 {
		return r.adoptLens(ctx, c, choice.Lens)
	}
	return nil
}
