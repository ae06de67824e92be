package restoration

import (
	"cmp"
	"context"
	"errors"
	"runtime/debug"

	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/job/jobspec"
	"github.com/proxtile/proxtile/internal/report"
	"github.com/proxtile/proxtile/internal/report/restorepage"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage"
)

// page hands the input, and the output as it was written, to the report.
func (r *restoration) page(ctx context.Context, result job.Report) (_ report.Page, err error) {
	// Otherwise the collector would let garbage grow to twice what the solve held.
	debug.FreeOSMemory()
	output, err := r.openOutput(ctx)
	if err != nil {
		return report.Page{}, err
	}
	defer func() { err = errors.Join(err, output.Close()) }()
	// The page compares on the camera's grid, and names the output that was asked for.
	named := r.Submission
	named.Spec.Output.Path = r.final().Path
	run := restorepage.Run{
		Input: r.Spec.Input.Path, Output: r.final().Path, Shape: r.Spec.Output.Info.Shape, Voxel: r.Image.Info.Voxel, Times: r.Spec.Times,
		Command: named.Command("restore", r.settings()), Result: result, Origin: r.Spec.Region.Min,
	}
	for i, c := range r.channels {
		shown := c.Clone()
		if shown.Correction != nil { // the page is in the units of the result
			shown.Correction.DarkLevel = 0
		}
		run.Channels = append(run.Channels, restorepage.Channel{
			Label: r.channelLabel(c), PSF: cmp.Or(c.PSF, "array"), Noise: c.Noise, Penalties: c.Penalties,
			Problem: c.Problem, Trials: c.weights.Trials, Prediction: r.predictions[i],
			Source: shown.Source(&r.Spec.Input, run.Times[0], run.Origin), Fitted: c.Source(&r.Spec.Input, run.Times[0], run.Origin),
			Restored: func(ctx context.Context, box partition.Box, dst []float64) error {
				return output.Read(ctx, 0, i, box, dst)
			},
		})
	}
	return restorepage.Draw(ctx, run)
}

// channelLabel names a channel as the input does, to follow a heading.
func (r *restoration) channelLabel(c *channel) string {
	label := r.whichChannel(c)
	if named := r.Image.Info.Channels; c.Index < len(named) && named[c.Index].Name != "" && label != "" {
		label += " (" + named[c.Index].Name + ")"
	}
	return label
}

// askForPredictions has the job keep what a page needs for the residual.
func (r *restoration) askForPredictions() {
	if report.HasPage(r.Reports) {
		r.predictions = map[int]jobspec.Prediction{}
		r.Spec.Predicted = func(channel int, sample jobspec.Prediction) { r.predictions[channel] = sample }
	}
}

func (r *restoration) openOutput(ctx context.Context) (*storage.Image, error) {
	written := r.Spec.Output
	if written.Path == "" {
		return storage.NewImage(written.Info, r.samples)
	}
	options := storage.OpenOptions{Scratch: r.Spec.Input.Options.Scratch, CacheBytes: 16 << 20}
	image, err := storage.Open(ctx, written.Path, options)
	if err != nil || image.Info.Shape == written.Info.Shape {
		return image, err
	}
	// The format does not name its axes.
	for axis, size := range written.Info.Shape {
		if size > 1 || axis >= 3 {
			options.Axes += "TCZYX"[axis : axis+1]
		}
	}
	if err := image.Close(); err != nil {
		return nil, err
	}
	return storage.Open(ctx, written.Path, options)
}
