package localization

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/proxtile/proxtile/internal/client/submission"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/smlm/process"
)

// Flags declares the flags that fill the options.
func Flags(o *Options) option.Flags {
	return slices.Concat(
		option.Section("Common flags",
			option.Nanometres("pixel", &o.Pixel, "the side of a pixel in the sample, in `nm` (default: from the file)"),
			option.Nanometres("fwhm", &o.FWHM, "a spot's full width at half maximum, in `nm` (default: from the frames)"),
			option.Path("beads", &o.Beads, "a z-`stack` of beads through the same lens, which gives each molecule a z"),
			option.Value("beads-voxel", &o.BeadsVoxel, "the beads' step in nm, `Z` or Z,Y,X (default: from their file, and the movie's pixel)", parseBeadsVoxel, formatBeadsVoxel),
		),
		stepFlags(&o.Drift, &o.DriftOut, &o.Link, &o.LinkGap, &o.Filters, &o.Resolution),
		pictureFlags(&o.Renders, &o.RenderPixel, "a tenth of --pixel", &o.RenderDepth, &o.DepthRange),
		option.Section("Camera",
			option.Number("gain", &o.Gain, "the camera's input `units` for one photon, or an image of them (default: from the noise)").NotZero().OrImage(&o.GainMap, func() { o.Gain = 0 }).As("float64"),
			option.OptionalNumber("offset", &o.Offset, "the camera's `level` with no light, or an image of it (default: from the noise)").OrImage(&o.OffsetMap, func() { o.Offset = nil }).As("float64"),
			option.Number("read-noise", &o.ReadNoise, "the camera's read noise in `photons` (default: from the noise)"),
			option.Path("dark-variance", &o.DarkVarianceMap, "an `image` of each pixel's variance with no light, in input units squared"),
			option.Number("saturation", &o.Saturation, "leave pixels of this `level` or more out of the fit"),
		),
		submission.InputFlags(&o.Input),
		option.Section("Input",
			option.OptionalInteger("channel", &o.Channel, "which of several channels to search, from 0"),
			option.Value("frames", &o.Frames, "search only the frames `FIRST-LAST`, counted from 1, such as 1-500 or 200-", parseFrames, formatFrames),
			option.Text("region", &o.Region, "search a crop only: `ranges` of pixels along Y,X, such as 0:256,128:384"),
		),
		option.Section("Method",
			option.Text("method", &o.Method, "the `name` of the method: fit, or cel0 for the IR-VMILA paper's").Or("fit").Among("fit cel0"),
			option.Number("eta", &o.Eta, "the CEL0 `weight`, for a frame divided by its maximum (default: 0.1 for cel0, from the data for fit)").NotZero(),
			option.Integer("upsample", &o.Upsample, "CEL0 works on a grid this many times finer than the pixels").Or("4").NotZero(),
			option.Switch("remove-background", &o.RemoveBackground, "have cel0 take the estimated background off first, as fit does"),
			option.OptionalNumber("tol", &o.Tolerance, "stop CEL0 at this mean relative `change` of F over ten iterations; 0 never (default 6e-6)"),
			option.Integer("max-iter", &o.MaxIterations, "stop CEL0 after this many iterations (default: 1000 for cel0, fewer for fit)").NotZero(),
		),
	)
}

// TableFlags declares the flags that fill the options of work on a table.
func TableFlags(o *TableOptions) option.Flags {
	return slices.Concat(
		stepFlags(&o.Drift, &o.DriftOut, &o.Link, &o.LinkGap, &o.Filters, &o.Resolution),
		option.Section("Table", option.Text("region", &o.Region, "keep a rectangle: `ranges` along Y,X in nm, such as 2000:6000,0:4um")),
		pictureFlags(&o.Renders, &o.RenderPixel, "a tenth of --pixel, or 10", &o.RenderDepth, &o.DepthRange),
		option.Section("Input",
			option.Text("unit", &o.Unit, "the `unit` of the positions if the header names none: nm (default), um or px").Among("nm um px"),
			option.Nanometres("pixel", &o.Pixel, "the camera's pixel in `nm`, for a table or a drift in pixels"),
		),
	)
}

func stepFlags(drift, driftOut *string, link *float64, gap *int, filters *[]string, resolution *bool) option.Flags {
	return option.Section("Table",
		option.Text("drift", drift, "take the drift out: auto finds it from molecules and fiducials, and a `file` gives each frame's shift").
			Among(process.Auto).PathIf(func(text string) bool { return text != process.Auto }),
		option.Path("drift-out", driftOut, "write the drift to this .csv `file`").Unrecorded(),
		option.Nanometres("link", link, "make one row of a molecule that stays within this many `nm` from frame to frame"),
		option.Integer("link-gap", gap, "the `frames` for which a linked molecule may be dark"),
		option.List("filter", filters, "keep the rows that meet a `condition` on a column, such as \"uncertainty<20\"; repeatable"),
		option.Switch("resolution", resolution, "measure the resolution by FRC and the precision by NeNA"),
	)
}

func pictureFlags(renders *[]string, pixel *float64, usualPixel string, depth *bool, depths *[2]float64) option.Flags {
	return option.Section("Pictures",
		option.List("render", renders, "draw the molecules in this `file`: a .png with a scale bar, or a calibrated .tif; repeatable").Unrecorded(),
		option.Nanometres("render-pixel", pixel, "the picture's pixel in `nm` (default: "+usualPixel+")").Unrecorded(),
		option.Switch("render-depth", depth, "colour a .png by z").Unrecorded(),
		option.Value("depth-range", depths, "colour a .png by z from `LOW:HIGH` in nm (default: nearly all molecules)", parseDepths, formatDepths).Unrecorded(),
	)
}

func parseDepths(text string) (depths [2]float64, err error) {
	low, high, _ := strings.Cut(text, ":")
	if depths[0], err = option.Finite(low); err == nil {
		depths[1], err = option.Finite(high)
	}
	if err != nil || depths[0] == depths[1] {
		return depths, fmt.Errorf("%q is not a range of z: write LOW:HIGH in nm, as in -400:400", text)
	}
	return depths, nil
}

func formatDepths(depths [2]float64) string {
	return strings.Replace(option.NumbersIfSet("", depths[:]...), ",", ":", 1)
}

func parseBeadsVoxel(text string) (voxel [3]float64, err error) {
	sizes := strings.Split(text, ",")
	for axis := 0; axis < min(len(sizes), 3) && err == nil; axis++ {
		voxel[axis], err = option.Length(sizes[axis], "nm")
	}
	if len(sizes) == 3 && err == nil && strings.HasSuffix(text, "m") {
		voxel, err = option.Voxel(text) // a unit on the last size serves all
	}
	if err != nil || len(sizes) == 2 || len(sizes) > 3 || slices.Contains(voxel[:len(sizes)], 0) {
		return voxel, fmt.Errorf("%q is not the size of a voxel: write Z or Z,Y,X in nm, as in 20 or 20,100,100", text)
	}
	return voxel, nil
}

func formatBeadsVoxel(voxel [3]float64) string {
	if voxel[2] == 0 {
		return option.NumbersIfSet("", voxel[0])
	}
	return option.Numbers("", voxel[:]...)
}

// parseFrames returns 0 for an end that is left open.
func parseFrames(text string) (frames [2]int, err error) {
	first, last, isRange := strings.Cut(text, "-")
	for i, end := range []string{first, last} {
		if end == "" {
			continue
		}
		if frames[i], err = strconv.Atoi(strings.TrimSpace(end)); err != nil || frames[i] < 1 || !isRange {
			return frames, fmt.Errorf("%q is not a range of frames: write FIRST-LAST, counted from 1, as in 1-500", text)
		}
	}
	return frames, nil
}

func formatFrames(frames [2]int) string {
	if frames == [2]int{} {
		return ""
	}
	return fmt.Sprintf("%d-%d", frames[0], frames[1])
}

// command repeats what was stated. What was learnt from the frames is learnt again, the same.
func (l *localization) command() []string {
	stated, stack := l.Options, l.settings.Stack
	stated.Pixel, stated.Method = l.settings.Pixel, l.settings.Method
	if stated.Frames != [2]int{} {
		stated.Frames = [2]int{stack.First + 1, stack.First + stack.Frames}
	}
	return l.Command("localize", Flags(&stated).Settings())
}
