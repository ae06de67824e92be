package restoration

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/proxtile/proxtile/internal/client/submission"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/psf"
)

// ModelFlags declares the flags that fill a Model. Their values may begin with "C=" to hold for one
// channel, so the command line reads them all as text.
func ModelFlags(m *Model) option.Flags {
	return option.Section("Model",
		option.Text("psf", &m.PSF, "the `blur`: auto, "+psf.Forms+" (default: auto, from the file's metadata)").Among(psf.Auto+" "+psf.Choices).PathIf(isPSFFile),
		option.Number("psf-oversampling", &m.PSFOversampling, "how many `pixels` of a PSF file make one of the image's (default: from both files)").NotZero(),
		option.Text("noise", &m.Noise, "the data `term`: gaussian, poisson, cauchy:GAMMA, signal:A,C or lp:P (default: from the data)").
			Among("gaussian poisson cauchy: signal: lp:"),
		option.Number("gain", &m.Gain, "the camera's input `units` for one photon, or an image of them").NotZero().OrImage(&m.GainMap, func() { m.Gain = 0 }),
		option.Number("offset", &m.Offset, "the camera's `level` with no light, or an image of it; the result is in input units above it").OrImage(&m.OffsetMap, func() { m.Offset = 0 }),
		option.OptionalNumber("read-noise", &m.ReadNoise, "the camera's read noise in `photons`, or an image of it (default: estimated when values lie below the offset)").
			OrImage(&m.ReadNoiseMap, func() { m.ReadNoise = nil }),
		option.Path("flat", &m.Flat, "a flat field: an `image` of each pixel's response to an even light, above the offset"),
		option.Path("variance-map", &m.VarianceMap, "an `image` of each pixel's variance, such as coadd.fits[VAR], for gaussian noise; 0 leaves a pixel out"),
		option.Path("weight-map", &m.WeightMap, "an `image` of each pixel's inverse variance, in place of --variance-map"),
		option.Number("dark-level", &m.DarkLevel, "count light from this `level`, for data below zero; it stays in the result (default: from the data)"),
		option.Number("pedestal", &m.Pedestal, "the `level` above the offset at which Poisson noise vanishes; it stays in the result"),
		option.List("reg", &m.Penalties, "a `penalty`, repeatable: sqrt-hessian[:W], sqrt-gradient[:W], tv[:W], hessian[:W], smooth-tv:W,EPS, atv:W, smooth-atv:W,EPS, log-tv:W, l1:W, haar:W,LEVELS, bimodal:W, cel0:ETA or none; a larger W is smoother (default: from the data)").
			Among("sqrt-hessian sqrt-gradient tv hessian none sqrt-hessian: sqrt-gradient: tv: hessian: smooth-tv: atv: smooth-atv: log-tv: l1: haar: bimodal: cel0:"),
		option.Value("bounds", &m.Bounds, "the result's range `LO,HI`; -inf is allowed (default 0,inf)", parseBounds, formatBounds),
		option.Text("background", &m.Background, "light that is no part of the object: a `level` above the offset, an image, auto or fit (default 0)").PathIf(isBackgroundFile),
		option.OptionalNumber("floor", &m.Floor, "an even `level` above the offset that is not sharpened, and stays in the result; 0 for none (default: from the data)"),
		option.Value("margin", &m.Margin, "solve for an unknown border of so many `pixels`, Y,X or Z,Y,X, in place of --boundary (default: from the data)", option.Margin, formatMargin),
		option.Number("saturation", &m.Saturation, "leave pixels of this `level` or more out of the fit").NotZero(),
		option.Path("mask", &m.Mask, "leave out of the fit the pixels where this `image` is not 0"),
		option.Text("defects", &m.Defects, "what to `do` with padding and hot or dead pixels: mask, keep, or auto to mask them unless --noise and all weights are given").
			Among(defectsAuto+" "+defectsMask+" "+defectsKeep),
		option.Path("init", &m.Init, "start from this `image` (default: the input)"),
	)
}

// Flags declares the flags that hold for all channels.
func Flags(o *Options) option.Flags {
	return slices.Concat(
		(*psf.Settings)(&o.Optics).Flags(),
		option.Section("Model",
			option.Text("boundary", &o.Boundary, "what lies past the edge, as a `rule`: reflect, periodic, zero, or open for an unknown margin (default: from the data, or reflect)").
				Among("reflect periodic zero open"),
		),
		submission.InputFlags(&o.Input),
		submission.SkewFlag(&o.Input),
		option.Section("Input",
			option.Text("channel", &o.Channels, "restore these `channels` only, from 0, such as 1 or 0,2"),
			option.Text("time", &o.Times, "restore these `times` only, from 0, such as 5 or 0:10; a range leaves out its end"),
			option.Text("region", &o.Region, "restore a crop only: `ranges` along Y,X or Z,Y,X, such as 0:256,128:384"),
		),
		option.Section("Solver",
			option.Text("method", &o.Method, "the `name` of the method: auto, lbfgs, isfbem, vmila, ifb, ir-vmila, phila, vmfb, ista, fista, heavy-ball or rl").
				Or(defaultMethod).Among("auto lbfgs isfbem vmila ifb ir-vmila phila vmfb ista fista heavy-ball rl"),
			option.Text("step", &o.Step, "the step `rule`: abbmin, bb1, bb2, ritz, cg or fixed (default: the method's)").Among("abbmin bb1 bb2 ritz cg fixed"),
			option.Text("metric", &o.Metric, "the `metric`: identity, split-gradient, mm or bfgs (default: the method's)").Among("identity split-gradient mm bfgs"),
			option.Text("line-search", &o.LineSearch, "the `search` of vmfb: ls1, ls2, ls3 or ls4").Among("ls1 ls2 ls3 ls4"),
			option.OptionalNumber("tol", &o.Tolerance, "stop at this mean relative `change` of F over ten iterations; 0 never (default: where the picture has settled, or 1e-6)"),
			option.OptionalInteger("max-iter", &o.MaxIterations, "stop after this many iterations; 0 only evaluates the start").Or(fmt.Sprint(defaultMaxIterations)),
			option.Integer("precision", &o.Precision, "`bits` of the arrays and of the output, 32 or 64").Or(fmt.Sprint(defaultPrecision)).Among("32 64").NotZero(),
			option.Value("tile", &o.Tile, "a tile's `edge` in pixels, or Z,Y,X (default: from the image and the PSF)", parseTile, option.ShapeText),
		),
		option.Section("Output",
			option.Text("dtype", &o.Type, "round and clip the output to a sample `type`, such as uint16 (default: a float of --precision)"),
			submission.CompressFlag(&o.Compression),
			submission.DeskewFlag(&o.Deskew),
		),
	)
}

func parseBounds(text string) (bounds *[2]float64, err error) {
	low, high, _ := strings.Cut(text, ",")
	bounds = new([2]float64)
	for i, part := range [2]string{low, high} {
		if bounds[i], err = strconv.ParseFloat(strings.TrimSpace(part), 64); err != nil {
			return nil, fmt.Errorf("%q is not two numbers: write LO,HI, as in --bounds=0,inf", text)
		}
	}
	return bounds, nil
}

func formatBounds(bounds *[2]float64) string {
	if bounds == nil {
		return ""
	}
	return option.Numbers("", bounds[:]...)
}

func formatMargin(margin *[3]int) string {
	if margin == nil {
		return ""
	}
	return fmt.Sprintf("%d,%d,%d", margin[0], margin[1], margin[2])
}

// parseTile takes a single edge for all three axes.
func parseTile(text string) ([3]int, error) {
	tile, err := option.Shape(text)
	if edge, err := strconv.Atoi(strings.TrimSpace(text)); err == nil {
		tile[0] = edge
	}
	return tile, err
}
