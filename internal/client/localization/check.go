package localization

import (
	"cmp"
	"context"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/client/submission"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/internal/smlm"
	"github.com/proxtile/proxtile/internal/smlm/process"
	"github.com/proxtile/proxtile/internal/smlm/render"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage"
)

// check does all that is quick and can fail, so that a mistake costs no work.
func (l *localization) check(ctx context.Context) (err error) {
	offset := *cmp.Or(l.Offset, new(0.0))
	if sum := l.Gain + l.ReadNoise + l.Saturation + l.RenderPixel + offset; math.IsNaN(sum) || math.IsInf(sum, 0) || min(l.Gain, l.ReadNoise, l.Saturation, l.RenderPixel) < 0 {
		return badinput.Errorf("a figure is out of range: give finite numbers, and no negative --gain, --read-noise, --saturation or --render-pixel")
	}
	s := &l.settings
	if s.Stack, err = l.stack(); err != nil {
		return err
	}
	if s.Pixel, err = l.pixel(l.Image.Info); err != nil {
		return err
	}
	s.Method, s.Sigma, s.Upsample = l.Method, l.FWHM/smlm.FWHMPerSigma/s.Pixel, l.Upsample
	s.Eta, s.MaxIterations, s.Floor, s.RemoveBackground = l.Eta, l.MaxIterations, offset, l.RemoveBackground
	*s = s.WithDefaults(l.Tolerance)
	if err := s.Check(); err != nil {
		return err
	}
	if err := l.checkOutputs(ctx); err != nil {
		return err
	}
	notes := l.Image.Info.Notes
	if l.Image.Info.AxesGuessed {
		notes = notes[:len(notes)-1] // the last tells of the guess, which does not matter where any stack axis is the frames
	}
	l.Remark(notes, l.Image.Info.Warnings)
	return nil
}

// stack takes the one axis that is longer than 1 as the frames.
func (l *localization) stack() (smlm.Stack, error) {
	const timeAxis, channelAxis, depthAxis = 0, 1, 2
	shape := l.Image.Info.Shape
	region, err := option.Region(l.Region, partition.Box{Max: [3]int{1, shape[3], shape[4]}})
	if err != nil {
		return smlm.Stack{}, err
	}
	stack := smlm.Stack{Top: region.Min[1], Left: region.Min[2], Height: region.Size()[1], Width: region.Size()[2], Axis: timeAxis}
	times, channels, planes := shape[timeAxis], shape[channelAxis], shape[depthAxis]
	inParts := l.Image.Info.AxesGuessed && strings.HasSuffix(l.Image.Info.Format, " files")
	switch {
	case times > 1 && planes > 1 && !inParts:
		return stack, badinput.Errorf("the input has %d times and %d planes, and only one axis can be the frames: save one plane over time, or correct the axes with --axes", times, planes)
	case l.Channel != nil && (*l.Channel < 0 || *l.Channel >= channels):
		return stack, badinput.Errorf("there is no channel %d: choose one from 0 to %d", *l.Channel, channels-1)
	case l.Channel != nil:
		stack.Channel = *l.Channel
	case channels > 1 && times*planes > 1:
		return stack, badinput.Errorf("the input has %d channels: pick one with --channel, from 0", channels)
	case channels > 1:
		stack.Axis = channelAxis
		l.Tell("note: the %d channels are taken as frames; --channel picks one instead", channels)
	}
	if times > 1 && planes > 1 {
		stack.Planes = planes
		l.Tell("note: the %d stacks of %d planes are taken as the parts of one movie", times, planes)
	} else if planes > 1 {
		stack.Axis = depthAxis
	}
	length := shape[stack.Axis] * max(stack.Planes, 1)
	first, last := cmp.Or(l.Frames[0], 1), cmp.Or(l.Frames[1], length)
	if first < 1 || last < first || last > length {
		return stack, badinput.Errorf("there are no frames %d to %d: choose --frames within 1-%d", first, last, length)
	}
	stack.First, stack.Frames = first-1, last-first+1
	const mostPixels = 1 << 28 // a frame is held whole
	if float64(stack.Height)*float64(stack.Width) > mostPixels {
		return stack, badinput.Errorf("a frame has %d by %d pixels, and the limit is %d in all: check that the input is not damaged, or cut it into parts", stack.Height, stack.Width, mostPixels)
	}
	return stack, submission.CheckSize([5]int{stack.Frames, 1, 1, stack.Height, stack.Width}, "take a part with --frames")
}

func (l *localization) pixel(info storage.Info) (float64, error) {
	// A file's size beyond this is the camera chip's, or a printer's.
	const largest = 1000
	height, width := info.Voxel[1], info.Voxel[2]
	switch {
	case l.Pixel != 0:
		if width > 0 && width <= largest && math.Abs(width/l.Pixel-1) > 0.01 {
			l.Warn("the file gives a pixel of %.6g nm; --pixel %g is used", width, l.Pixel)
		}
		if l.Pixel > 0 && l.Pixel < 1 {
			l.Warn("--pixel %[1]g is read as %[1]g nm: for micrometres write %[1]gum", l.Pixel)
		}
		return l.Pixel, nil
	case width == 0:
		return 0, badinput.Errorf("the file does not give the size of a pixel: give it in nm, as in --pixel 100")
	case width > largest:
		return 0, badinput.Errorf("the file gives a pixel of %.6g nm, too large for single molecules: give its size in the sample, as in --pixel 100", width)
	case height != 0 && math.Abs(height/width-1) > 0.001:
		return 0, badinput.Errorf("the file gives pixels of %.6g by %.6g nm, and they must be square: give one size with --pixel", height, width)
	}
	return width, nil
}

func (l *localization) checkOutputs(ctx context.Context) error {
	l.output = l.Spec.Output.Path
	steps, tables := l.steps(), []string{l.output}
	if steps.ChangeRows() {
		l.Spec.Output.Path = strings.TrimSuffix(l.output, filepath.Ext(l.output)) + ".unprocessed.csv"
		tables = append(tables, l.Spec.Output.Path)
	}
	inputs := []string{l.Spec.Input.Path, l.Beads}
	for _, name := range []string{l.OffsetMap, l.GainMap, l.DarkVarianceMap} {
		path, _, _ := storage.FindExtension(ctx, sealed.Key{}, name) // reading the map says what is wrong
		inputs = append(inputs, path)
	}
	if l.Drift != process.Auto {
		inputs = append(inputs, l.Drift)
	}
	if err := storage.CheckApart(ctx, sealed.Key{}, inputs, slices.Concat(tables, []string{l.DriftOut}, l.Renders)...); err != nil {
		return err
	}
	for _, path := range tables {
		table, err := smlm.NewTable(path, smlm.Plain, l.Overwrite)
		if err != nil {
			return err
		}
		if err := table.Abort(); err != nil {
			return err
		}
	}
	s, layout := l.settings, smlm.WithFit
	l.painter = painter{Pictures: Pictures{l.Renders, l.RenderPixel, l.RenderDepth, l.DepthRange}, overwrite: l.Overwrite, memory: l.Run.Memory, warn: l.Warn}
	switch {
	case l.Run.Detach && len(l.Renders) > 0:
		return badinput.Errorf("a detached job draws no picture: leave out --detach or --render")
	case l.Run.Detach && (steps.ChangeRows() || l.Resolution):
		return badinput.Errorf("a detached job only finds the molecules: leave out --detach, or give --drift, --link, --filter and --resolution to proxtile table afterwards")
	case l.Beads != "":
		layout = smlm.WithZ
	case l.painter.coloured() || l.BeadsVoxel != [3]float64{}:
		return badinput.Errorf("molecules have no z without beads: give --beads STACK, or leave out --render-depth, --depth-range and --beads-voxel")
	}
	l.painter.frame(render.Field{
		Left: float64(s.Stack.Left) * s.Pixel, Top: float64(s.Stack.Top) * s.Pixel,
		Width: float64(s.Stack.Width) * s.Pixel, Height: float64(s.Stack.Height) * s.Pixel, Pixel: s.Pixel / 10,
	})
	if err := cmp.Or(steps.Check(ctx, layout.Names(), s.Pixel, l.Overwrite), l.painter.check(ctx)); err != nil {
		return err
	}
	return l.CheckRun(ctx, l.Reports, l.Overwrite)
}
