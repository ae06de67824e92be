package psf

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/option"
)

// Choices are the words with which a PSF's description may begin.
const Choices = "none gaussian: disk: moffat: motion: airy born-wolf gibson-lanni confocal light-sheet:"

// An opticsFlag is a flag and the kinds of PSF on which it has an effect, or "" for all.
type opticsFlag struct {
	takenBy string
	option.Flag
}

const (
	aFile       = "a file"
	microscopes = "airy, born-wolf, gibson-lanni, confocal, light-sheet"
	lenses      = "born-wolf, gibson-lanni, confocal, light-sheet"
	deep        = "gibson-lanni, confocal"
)

func (s *Settings) declare() []opticsFlag {
	return []opticsFlag{
		{microscopes, option.Number("na", &s.NA, "numerical `aperture` of the objective (default: from the file)")},
		{microscopes, wavelengths("wavelength", &s.Wavelengths, "emission wavelength in `nm` or with a unit; a list gives one for each channel (default: from the file)")},
		{"confocal", wavelengths("excitation", &s.Excitations, "excitation wavelength in `nm`, for confocal; may be a list (default: from the file)")},
		{microscopes, refractiveIndex("immersion", &s.Immersion, "refractive `index` of the immersion medium, or air, water, silicone, glycerol or oil (default: from the file)").
			Among("air water silicone glycerol oil")},
		{deep, refractiveIndex("sample-index", &s.SampleIndex, "refractive `index` of the sample, for gibson-lanni and confocal")},
		{deep, s.depthFlag()},
		{lenses, option.Number("effective-na", &s.EffectiveNA, "the `aperture` that the lens really fills, up to --na (default: --na, unless restore fits it)")},
		{lenses, option.Value("spherical", &s.Spherical, "spherical aberration, as the `length` of path that the pupil's rim gains, such as 400nm (default: none, unless restore fits it)",
			parseSpherical, func(path float64) string { return option.NumbersIfSet("nm", path) })},
		{lenses, option.Switch("keep-optics", &s.KeepOptics, "use the optics as they are stated, and fit no lens to the data")},
		{"confocal", option.Number("pinhole", &s.Pinhole, "pinhole diameter in Airy `units`, for confocal (default: from the file, or 1)")},
		{"", option.Value("psf-shape", &s.Shape, "the PSF's shape, `Z,Y,X` or Y,X; the latter restores a stack plane by plane (default: from the model)", option.Shape, option.ShapeText)},
		{aFile, option.VoxelSize("psf-voxel", &s.FileVoxel, "voxel size `Z,Y,X` of a PSF file, which is resampled to the image's (default: from that file)")},
		{aFile, option.Value("psf-grid", &s.Grid, "the PSF file holds a PSF for each of so many equal `cells` of the image, Y,X or Z,Y,X, one after the other", option.Shape, option.ShapeText)},
		{aFile, option.Text("psf-frame", &s.Frame, "the `frame` of a skewed stack's PSF file: upright, or skewed as the stack is (default: from its slant)").Among(frameUpright + " " + frameSkewed)},
		{"", option.Number("psf-trim", &s.Trim, "cut the PSF's rim off, up to this `share` of its light, such as 0.01")},
		{aFile, option.Switch("psf-recentre", &s.Recentre, "move the peak of a PSF file to its centre")},
		{aFile, option.Switch("psf-remove-pedestal", &s.RemovePedestal, "take the background and its noise off a PSF file")},
		{"", option.Switch("psf-flip-z", &s.FlipZ, "mirror the PSF along Z, for a stack whose planes run towards the coverslip")},
	}
}

// Flags declares the flags that fill the settings.
func (s *Settings) Flags() (flags option.Flags) {
	for _, declared := range s.declare() {
		flags = append(flags, declared.Flag)
	}
	return option.Section("PSF", flags...)
}

// Unused returns a warning for each stated value that none of the described PSFs takes.
func (s Settings) Unused(specs ...string) (warnings []string) {
	for _, flag := range s.declare() {
		takes := func(spec string) bool {
			kind, _, _ := strings.Cut(spec, ":")
			if IsFile(spec) {
				kind = aFile
			}
			return slices.Contains(strings.Split(flag.takenBy, ", "), kind)
		}
		if flag.takenBy != "" && flag.Format() != nil && !slices.ContainsFunc(specs, takes) {
			warnings = append(warnings, fmt.Sprintf("--%s has no effect on this PSF: it is for %s", flag.Name, flag.takenBy))
		}
	}
	return warnings
}

func wavelengths(name string, field *[]float64, help string) option.Flag {
	return option.Value(name, field, help, func(text string) (lengths []float64, err error) {
		for part := range strings.SplitSeq(text, ",") {
			length, err := option.Length(part, "nm")
			if err != nil {
				return nil, err
			}
			lengths = append(lengths, length)
		}
		return lengths, nil
	}, func(lengths []float64) string { return option.NumbersIfSet("nm", lengths...) })
}

func (s *Settings) depthFlag() option.Flag {
	const help = "`length` from the coverslip to the object, such as 10um, or to the first and the last plane, such as 0um:12um; for gibson-lanni and confocal"
	var text string
	return option.Value("depth", &text, help, func(text string) (_ string, err error) {
		first, last, isRange := strings.Cut(text, ":")
		if s.Depth, err = parseDepth(first); err == nil && isRange {
			s.Depths = &[2]float64{s.Depth}
			s.Depth = 0
			s.Depths[1], err = parseDepth(last)
		}
		return text, err
	}, func(string) string {
		if s.Depths != nil {
			return option.Numbers("nm", s.Depths[0]) + ":" + option.Numbers("nm", s.Depths[1])
		}
		return option.NumbersIfSet("nm", s.Depth)
	})
}

func parseSpherical(text string) (float64, error) {
	size, negative := strings.CutPrefix(text, "-")
	path, err := parseDepth(size)
	if negative {
		path = -path
	}
	return path, err
}

// parseDepth asks for a unit, since a bare 10 could as well be nanometres as micrometres.
func parseDepth(text string) (float64, error) {
	if zero, err := strconv.ParseFloat(strings.TrimRight(text, "nuµm "), 64); err == nil && zero == 0 {
		return 0, nil
	}
	return option.Length(text, "")
}

func refractiveIndex(name string, field *float64, help string) option.Flag {
	return option.Value(name, field, help, func(text string) (float64, error) {
		if index := MediumIndex(strings.ToLower(text)); index > 0 {
			return index, nil
		}
		index, err := strconv.ParseFloat(text, 64)
		if err != nil || !(index >= 1) {
			return 0, badinput.Errorf("%q is not a refractive index: give a number from 1 up, or air, water, silicone, glycerol or oil", text)
		}
		return index, nil
	}, func(index float64) string { return option.NumbersIfSet("", index) })
}
