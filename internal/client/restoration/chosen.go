package restoration

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/proxtile/proxtile/internal/auto/tune"
	"github.com/proxtile/proxtile/internal/client/submission"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/solver"
)

// dryRun checks and chooses, and writes nothing.
func dryRun(ctx context.Context, input string, options Options) (r *restoration, err error) {
	s, err := submission.Open(ctx, input, "", options.Input, options.Run)
	if err != nil {
		return nil, err
	}
	r = &restoration{Options: options, Submission: s}
	r.Reports = nil
	err = r.checkAndChoose(ctx)
	return r, errors.Join(err, r.close())
}

// Pose returns the problem that Restore would solve for an input's first channel.
func Pose(ctx context.Context, input string, options Options) (problem.Problem, error) {
	r, err := dryRun(ctx, input, options)
	if err != nil {
		return problem.Problem{}, err
	}
	return r.channels[0].Problem, nil
}

// Choices are those that were made for each channel of one input, and that others are to share.
type Choices struct{ channels map[int]sharedChoice }

// A sharedChoice leaves out what differs from field to field: the defects, the dark level and the floor.
type sharedChoice struct {
	psf            string
	noise          solver.Term
	gain, pedestal float64
	readNoise      *float64
	weights        tune.Choice
}

// Choose makes the automatic choices on one input.
func Choose(ctx context.Context, input string, options Options) (*Choices, error) {
	r, err := dryRun(ctx, input, options)
	if err != nil {
		return nil, err
	}
	choices := &Choices{map[int]sharedChoice{}}
	for _, c := range r.channels {
		if !c.isKept {
			choices.channels[c.Index] = sharedChoice{c.PSF, c.Problem.Model.Noise, c.Gain, c.Pedestal, c.ReadNoise, c.weights}
		}
	}
	return choices, nil
}

// sharedWith returns the choices that a channel takes over, or nil if it makes its own.
func (r *restoration) sharedWith(c *channel) *sharedChoice {
	if r.choices == nil || !c.isOpen {
		return nil
	}
	if shared, found := r.choices.channels[c.Index]; found && shared.psf == c.PSF {
		return &shared
	}
	r.Warn("the first input has no channel %d under the same model of the PSF, so that channel gets choices of its own, and cannot be compared with the others", c.Index)
	return nil
}

// adoptNoise takes over the data term and the camera, unless the user has described those.
func (c *channel) adoptNoise(shared *sharedChoice) {
	if c.Noise == "" {
		c.setNoise(shared.noise)
		c.Gain, c.Pedestal = cmp.Or(c.Gain, shared.gain), shared.pedestal
	}
	c.ReadNoise = cmp.Or(c.ReadNoise, shared.readNoise)
}

// Stated lists the settings that options hold before anything is chosen.
func Stated(options Options) option.Settings {
	settings := append(ModelFlags(&options.Model).Settings(), Flags(&options).Settings()...)
	for _, index := range slices.Sorted(maps.Keys(options.PerChannel)) {
		settings = append(settings, ModelFlags(new(options.PerChannel[index])).Settings()...)
	}
	return settings
}
