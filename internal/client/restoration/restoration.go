// Package restoration turns the options of a restoration into a job, and runs it.
package restoration

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/client/submission"
	"github.com/proxtile/proxtile/internal/host"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/job/jobspec"
	"github.com/proxtile/proxtile/internal/psf"
	"github.com/proxtile/proxtile/internal/report"
	"github.com/proxtile/proxtile/internal/storage/skew"
	"github.com/proxtile/proxtile/storage"
)

// Restore restores a file.
func Restore(ctx context.Context, input, output string, options Options) (job.Report, error) {
	return RestoreWith(ctx, input, output, options, nil)
}

// RestoreWith is Restore under the choices that were made on another input, if there are any.
func RestoreWith(ctx context.Context, input, output string, options Options, choices *Choices) (job.Report, error) {
	if output == "" {
		return job.Report{}, badinput.Errorf("there is no output: name one, as in -o sharp.tif")
	}
	s, err := submission.Open(ctx, input, output, options.Input, options.Run)
	if err != nil {
		return job.Report{}, err
	}
	return (&restoration{Options: options, Submission: s, choices: choices}).restore(ctx)
}

// RestoreArray restores an image in memory, which it leaves unchanged. The result has as many axes.
func RestoreArray(ctx context.Context, input Array, options Options) (Array, job.Report, error) {
	if options.Run.Detach {
		return Array{}, job.Report{}, badinput.Errorf("a detached job cannot return an array: restore a file, or wait for the job")
	}
	if options.Input.Series != 0 || options.Input.Axes != "" {
		return Array{}, job.Report{}, badinput.Errorf("an array has one series, and its shape gives its axes: leave Input.Series and Input.Axes unset")
	}
	shape, err := input.fullShape()
	if err != nil {
		return Array{}, job.Report{}, err
	}
	image, err := storage.NewImage(storage.Info{Shape: shape, Voxel: options.Input.Voxel}, input.Samples)
	if err == nil && options.Input.Skew != skew.None {
		image.Info.Skew = options.Input.Skew
	}
	if err != nil {
		return Array{}, job.Report{}, err
	}
	r := &restoration{Options: options, Submission: submission.New(image, options.Run)}
	r.Spec.Input.Options.Scratch = cmp.Or(options.Input.Scratch, options.Run.Scratch)
	result, err := r.restore(ctx)
	if err != nil {
		return Array{}, result, err
	}
	if r.upright != nil {
		r.samples = r.uprightSamples
	}
	return Array{slices.Clone(r.final().Info.Shape[5-len(input.Shape):]), r.samples}, result, nil
}

func (a Array) fullShape() ([5]int, error) {
	shape := [5]int{1, 1, 1, 1, 1}
	if len(a.Shape) < 1 || len(a.Shape) > len(shape) {
		return shape, badinput.Errorf("an array has %d axes: give the sizes of the last one to five of T, C, Z, Y and X", len(a.Shape))
	}
	copy(shape[len(shape)-len(a.Shape):], a.Shape)
	return shape, nil
}

// A restoration is one call of Restore or RestoreArray, on its way from Options to a job.
type restoration struct {
	Options
	submission.Submission
	auxiliary map[string]*storage.Image // backgrounds, starts, masks and maps
	channels  []*channel
	choices   *Choices
	samples   []float64 // the output, when it has no path
	// upright is the output of a job whose own is yet to be deskewed.
	upright        *jobspec.Output
	uprightSamples []float64

	statedBoundary string
	// These say what is left to the data, and resumes that a state folder has settled all of it.
	choosesBoundary, settles, resumes bool

	predictions map[int]jobspec.Prediction // by the output's channel
}

func (r *restoration) restore(ctx context.Context) (result job.Report, err error) {
	defer func() { err = errors.Join(err, r.close()) }()
	if err := r.checkAndChoose(ctx); err != nil {
		return job.Report{}, err
	}
	if err := r.completeSpec(ctx); err != nil {
		return job.Report{}, err
	}
	r.askForPredictions()
	if result, err = r.Submit(ctx); err != nil || result.Detached {
		return result, err
	}
	if err := r.deskew(ctx, &result); err != nil {
		return result, err
	}
	err = report.Write(r.Reports, result, func() (report.Page, error) { return r.page(ctx, result) })
	return result, errors.Join(err, r.removeSkewed())
}

func (r *restoration) checkAndChoose(ctx context.Context) error {
	if r.Run.Memory > 0 { // whole PSFs and trials leave much garbage
		defer host.CollectOften()()
	}
	if err := r.check(ctx); err != nil {
		return err
	}
	return r.choose(ctx)
}

// check does all that is quick and can fail, so that a mistake costs no work.
func (r *restoration) check(ctx context.Context) error {
	r.auxiliary = map[string]*storage.Image{}
	indices, err := r.pick()
	if err == nil {
		err = r.resume(ctx, indices)
	}
	if err != nil {
		return err
	}
	r.statedBoundary, r.Boundary = r.Boundary, cmp.Or(r.Boundary, defaultBoundary)
	r.settles, r.Tolerance = r.Tolerance == nil, cmp.Or(r.Tolerance, new(defaultTolerance))
	r.Precision = cmp.Or(r.Precision, defaultPrecision)
	r.MaxIterations = cmp.Or(r.MaxIterations, new(defaultMaxIterations))
	for _, index := range indices {
		channel, err := r.newChannel(ctx, index)
		if err != nil {
			return err
		}
		r.channels = append(r.channels, channel)
	}
	if err := cmp.Or(r.checkMargins(), r.checkOutputs(ctx)); err != nil {
		return err
	}
	if err := r.CheckRun(ctx, r.Reports, r.Overwrite); err != nil {
		return err
	}
	r.Remark(r.Image.Info.Notes, r.Image.Info.Warnings)
	var psfs []string
	for _, channel := range r.channels {
		r.Remark(channel.notes, channel.warnings)
		psfs = append(psfs, channel.PSF)
	}
	r.Remark(nil, psf.Settings(r.Optics).Unused(psfs...))
	if r.Method == "rl" && *r.MaxIterations == defaultMaxIterations {
		r.Tell("note: rl has no penalty, so noise grows with each iteration: stop it early, as with --max-iter 30")
	}
	if err := r.inspect(ctx); err != nil {
		return err
	}
	return r.checkUsable(ctx)
}

func (r *restoration) completeSpec(ctx context.Context) (err error) {
	for _, channel := range r.channels {
		if channel.Defects == defectsMask {
			if err := r.findDefects(ctx, channel); err != nil {
				return err
			}
		}
		r.Spec.Channels = append(r.Spec.Channels, channel.Channel)
	}
	r.Spec.Settings = r.settings().Recorded()
	output := &r.Spec.Output
	output.Options.Settings = r.Spec.Settings
	if r.divertOutput(); output.Path == "" {
		r.samples = make([]float64, output.Info.Shape[0]*output.Info.Shape[1]*output.Info.Bounds().Len())
		output.Writer, err = storage.NewWriter(output.Info, r.samples)
	}
	return err
}

func (r *restoration) close() error {
	err := r.Image.Close()
	for _, image := range r.auxiliary {
		err = errors.Join(err, image.Close())
	}
	return err
}
