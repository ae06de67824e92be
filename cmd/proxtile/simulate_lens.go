package main

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/simulate/blink"
	"github.com/proxtile/proxtile/internal/smlm/drift"
	"github.com/proxtile/proxtile/storage"
)

// lensFlags are those of simulate molecules that give it a lens and a stage.
type lensFlags struct {
	na                                        float64
	helix                                     bool
	aberrations                               []string
	emission, depth, drift, beads, driftTruth string
}

func (f *lensFlags) add(command *cobra.Command) {
	flags := command.Flags()
	flags.Float64Var(&f.na, "na", 0, "draw spots by diffraction, through an oil lens of this `aperture` (default: 1.4 if another flag needs a lens)")
	flags.StringVar(&f.emission, "wavelength", "", "the emission wavelength in `nm` (default 670)")
	flags.StringSliceVar(&f.aberrations, "aberration", nil, "`NAME:NM` of wavefront error, RMS; repeatable: "+strings.Join(blink.Aberrations(), ", "))
	flags.BoolVar(&f.helix, "helix", false, "give the lens a double-helix mask")
	flags.StringVar(&f.depth, "depth", "", "molecules lie in a layer this many `nm` thick, about the focus")
	flags.StringVar(&f.beads, "beads", "", "a `file` for a z-stack of beads through the same lens")
	flags.StringVar(&f.drift, "drift", "", "how far the sample moves by the last frame: `X,Y` or X,Y,Z in nm")
	flags.StringVar(&f.driftTruth, "drift-truth", "", "a .csv `file` for the drift of each frame")
	section(command, "Lens and stage")
}

func (f *lensFlags) parse(s *blink.Stack) (err error) {
	if f.drift != "" {
		parts := strings.Split(f.drift, ",")
		for axis := 0; axis < min(len(parts), 3) && err == nil; axis++ {
			s.Drift[axis], err = option.Finite(parts[axis])
		}
		if err != nil || len(parts) < 2 || len(parts) > 3 || math.Abs(s.Drift[2]) > 5000 {
			return badinput.Errorf("--drift %q is no shift: give X,Y or X,Y,Z in nm, with Z up to 5000, as in 150,-80", f.drift)
		}
	}
	emission, emissionErr := nanometres("--wavelength", f.emission)
	depth, depthErr := nanometres("--depth", f.depth)
	if err := cmp.Or(emissionErr, depthErr); err != nil || f.na == 0 && emission == 0 && depth == 0 && s.Drift[2] == 0 && f.aberrations == nil && !f.helix && f.beads == "" {
		return err
	}
	lens := &blink.Lens{NA: cmp.Or(f.na, 1.4), Wavelength: cmp.Or(emission, 670), Helix: f.helix, Aberrations: map[string]float64{}}
	if !(lens.NA >= 0.1 && lens.NA <= 1.49) || lens.Wavelength < 300 || lens.Wavelength > 2000 || depth > 10000 || s.Pixel*lens.NA > lens.Wavelength {
		return badinput.Errorf("the lens is out of range: give an --na from 0.1 to 1.49, a --wavelength from 300 to 2000 nm, a --depth up to 10000 nm, and a --pixel under the wavelength over the aperture")
	}
	for _, text := range f.aberrations {
		name, size, _ := strings.Cut(text, ":")
		if lens.Aberrations[name], err = option.Finite(size); err != nil || !slices.Contains(blink.Aberrations(), name) {
			return badinput.Errorf("--aberration %q is not NAME:NM: write it as in coma:30, with one of %s", text, strings.Join(blink.Aberrations(), ", "))
		}
	}
	s.Lens, s.Depth, s.Sigma, s.Defocus = lens, depth, 0.21*lens.Wavelength/lens.NA, 0
	return nil
}

// write writes the drift and the beads, if they are asked for.
func (f *lensFlags) write(command *cobra.Command, s blink.Stack, overwrite bool) error {
	if f.driftTruth != "" {
		path := drift.Path{First: 1, HasZ: s.Drift[2] != 0}
		for frame := range s.Frames {
			path.Shifts = append(path.Shifts, s.DriftAt(frame))
		}
		if err := path.Write(f.driftTruth, overwrite); err != nil {
			return err
		}
	}
	if f.beads == "" {
		return nil
	}
	const size = blink.BeadSide * blink.BeadSide
	pixels := make([]float64, s.BeadPlanes()*size)
	for plane := range s.BeadPlanes() {
		s.BeadPlane(plane, pixels[plane*size:][:size])
	}
	info := storage.Info{Shape: [5]int{1, 1, s.BeadPlanes(), blink.BeadSide, blink.BeadSide}, Voxel: [3]float64{blink.BeadStep, s.Pixel, s.Pixel}}
	image, err := storage.NewImage(info, pixels)
	if err != nil {
		return err
	}
	clipped, err := storage.Convert(command.Context(), image, f.beads, storage.CreateOptions{Overwrite: overwrite, Type: storage.Uint16, Settings: statedSettings(command)})
	warnOfClipping(command.ErrOrStderr(), clipped, f.beads)
	return err
}
