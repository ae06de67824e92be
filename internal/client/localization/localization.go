// Package localization turns the options of a search for molecules into a job, and runs it.
package localization

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/client"
	"github.com/proxtile/proxtile/internal/client/submission"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/report"
	"github.com/proxtile/proxtile/internal/report/localizepage"
	"github.com/proxtile/proxtile/internal/smlm"
	"github.com/proxtile/proxtile/internal/smlm/points"
	"github.com/proxtile/proxtile/internal/smlm/process"
	"github.com/proxtile/proxtile/storage"
)

// Options describe a search for single molecules. Lengths are in nanometres. What is left
// zero comes from the file or from the frames.
type Options struct {
	// Pixel is the side of a pixel in the sample, and FWHM a spot's full width at half maximum.
	Pixel, FWHM float64

	// Gain is the input units of one photon, and Offset the level with no light.
	Gain   float64
	Offset *float64
	// ReadNoise is in photons.
	ReadNoise float64
	// Saturation is the value from which pixels are left out of the fit; 0 leaves none out.
	Saturation float64
	// These images give each pixel's offset, gain, and variance with no light, in place of the numbers.
	OffsetMap, GainMap, DarkVarianceMap string

	// Beads is a z-stack of beads, with which molecules get a z. BeadsVoxel, along Z, Y and X,
	// overrides that file's where it is not zero.
	Beads      string
	BeadsVoxel [3]float64

	// Input overrides what a file says of its series and axes.
	Input storage.OpenOptions
	// Channel picks one of several, from 0.
	Channel *int
	// Frames holds the first and the last frame to search, counted from 1 as in the table.
	Frames [2]int
	// Region is ranges of pixels along Y and X to search, such as "0:256,128:384".
	Region string

	// Method is "fit" (the default), a joint fit off the grid, or "cel0", the IR-VMILA paper's.
	Method string
	// Eta is the CEL0 weight for a frame divided by its maximum; for "cel0" it is 0.1 by default.
	Eta float64
	// Upsample is how many times finer the CEL0 grid is than the pixels; 4 by default.
	Upsample int
	// RemoveBackground has "cel0" take the estimated background off first, as "fit" always does.
	RemoveBackground bool
	// Tolerance and MaxIterations stop each CEL0 solve, as in Options.
	Tolerance     *float64
	MaxIterations int

	// Drift is "auto" or the path of a table of shifts, and DriftOut a path to write the shifts to.
	Drift, DriftOut string
	// Link above 0 makes one row of a molecule that stays within that distance, and is dark for at most LinkGap frames.
	Link    float64
	LinkGap int
	// Filters are conditions on the columns, such as "uncertainty<20", that a row must meet.
	Filters []string
	// Resolution has the report give the resolution by FRC and the precision by NeNA.
	Resolution bool

	// Renders are pictures to draw from the table: a .png with a scale bar, or a calibrated image in
	// any other format. Their pixels have the side RenderPixel, by default a tenth of Pixel.
	Renders     []string
	RenderPixel float64
	// RenderDepth colours a .png by z. So does DepthRange, which gives the z of the first and the last colour.
	RenderDepth bool
	DepthRange  [2]float64
	// Reports are .json and .html files to write beside the table.
	Reports []string
	// Overwrite allows all outputs to replace existing files.
	Overwrite bool

	Run client.Options
}

// Localize finds the molecules in the frames at the path input, and writes them to output as
// ThunderSTORM's CSV. The table has the same bytes for any number of threads and workers.
func Localize(ctx context.Context, input, output string, options Options) (result job.Report, err error) {
	if output == "" {
		return job.Report{}, badinput.Errorf("there is no output: name one, as in -o molecules.csv")
	}
	s, err := submission.Open(ctx, input, output, options.Input, options.Run)
	if err != nil {
		return job.Report{}, err
	}
	defer func() { err = errors.Join(err, s.Image.Close()) }()
	l := &localization{Options: options, Submission: s}
	l.Spec.Output.Options.Overwrite, l.Spec.Localize = options.Overwrite, &l.settings
	if err := l.check(ctx); err != nil {
		return job.Report{}, err
	}
	if err := l.calibrate(ctx); err != nil {
		return job.Report{}, err
	}
	if result, err = l.Submit(ctx); err != nil || result.Detached {
		return result, err
	}
	if err := l.process(ctx, &result); err != nil {
		return result, err
	}
	return result, errors.Join(l.painter.write(ctx), report.Write(l.Reports, result, func() (report.Page, error) { return l.page(ctx, result) }))
}

// A localization is one call of Localize, on its way from options to a job.
type localization struct {
	Options
	submission.Submission
	settings smlm.Settings
	// output is the table's path. If steps change its rows, the job writes another beside it first.
	output  string
	painter painter
	outcome process.Outcome
}

func (o *Options) steps() process.Steps {
	return process.Steps{Drift: o.Drift, DriftOut: o.DriftOut, Link: o.Link, LinkGap: o.LinkGap, Filters: o.Filters, Resolution: o.Resolution}
}

// process takes the job's table through the steps, and adds what they find to the report.
func (l *localization) process(ctx context.Context, result *job.Report) (err error) {
	began, found := time.Now(), l.Spec.Output.Path
	work := process.Job{Steps: l.steps(), Input: found, Units: points.Units{Pixel: l.settings.Pixel}, Overwrite: l.Overwrite, Memory: l.Run.Memory}
	if found != l.output {
		work.Output = l.output
	}
	l.painter.settings = l.Spec.Settings
	l.painter.watch(&work, nil)
	if l.outcome, err = work.Run(ctx); err != nil {
		return fmt.Errorf("the molecules are in %s, from which proxtile table can go on, but the work on them stopped: %w", found, err)
	}
	for _, note := range l.outcome.Notes {
		l.Tell("%s", note)
	}
	l.Remark(nil, l.outcome.Warnings)
	result.Molecules, result.Warnings = l.outcome.Written, slices.Concat(result.Warnings, l.outcome.Warnings)
	result.DriftNM, _ = l.outcome.Drift.Extent()
	result.FRC, result.NeNA, result.Seconds = l.outcome.FRC, l.outcome.NeNA, result.Seconds+time.Since(began).Seconds()
	if found != l.output {
		return os.Remove(found)
	}
	return nil
}

func (l *localization) page(ctx context.Context, result job.Report) (report.Page, error) {
	return localizepage.Draw(ctx, localizepage.Run{
		Input: l.Spec.Input.Path, Table: l.output, Settings: l.settings, Frame: l.Spec.Frame, Command: l.command(), Result: result,
		Steps: l.steps(), Outcome: l.outcome,
	})
}
