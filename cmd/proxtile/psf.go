package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/psf"
	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/storage"
)

type psfCommandFlags struct {
	psf                    psfFlags
	input                  inputFlags
	output, like           string
	beads, overwrite, json bool
}

func psfCommand() *cobra.Command {
	var f psfCommandFlags
	command := &cobra.Command{
		Use:   "psf SPEC [-o OUT]",
		Short: "Compute a PSF, mend a measured one, or distil one from beads",
		Long: "Compute a PSF, mend a measured one, or distil one from beads, and report its widths.\n\n" +
			"SPEC is " + psf.Forms + ".\nA model gives a 3D PSF when --voxel or --psf-shape has three parts, or --like names a stack.",
		Example: `  proxtile psf born-wolf --na 1.4 --wavelength 520 --immersion oil --voxel 200,65,65nm -o psf.tif
  proxtile psf gibson-lanni --like stack.ome.tif --sample-index 1.33 --depth 10um -o psf.tif
  proxtile psf measured.tif --psf-remove-pedestal --psf-recentre -o psf.tif
  proxtile psf beads.tif --beads -o psf.tif
  proxtile psf stars.fits --beads --psf-grid 4,4 -o grid.fits`,
		Args:              takes(1),
		ValidArgsFunction: completeWords(strings.Fields(psf.Choices), true),
		RunE:              func(command *cobra.Command, args []string) error { return f.run(command, args[0]) },
	}
	flags := command.Flags()
	flags.StringVarP(&f.output, "output", "o", "", "the `file` to write; without it the PSF is only described")
	flags.BoolVar(&f.overwrite, "overwrite", false, "replace an existing output")
	flags.BoolVar(&f.json, "json", false, "print the shape and the widths as JSON")
	flags.BoolVar(&f.beads, "beads", false, "SPEC is an image of beads: find them and average them, in each cell of --psf-grid if that is given")
	flags.StringVar(&f.like, "like", "", "take the shape, the voxel size and the optics from this `image`")
	f.input.addWithSkew(command)
	section(command, "Flags")
	f.psf.addOptics(command)
	return command
}

func (f *psfCommandFlags) run(command *cobra.Command, spec string) error {
	if err := storage.CheckApart(command.Context(), sealed.Key{}, []string{spec, f.like}, f.output); err != nil {
		return err
	}
	settings, err := f.psf.settings()
	if err != nil {
		return err
	}
	info, beads, err := f.subject(command, spec, settings)
	if err != nil {
		return err
	}
	if beads != nil {
		defer func() { _ = beads.Close() }() // it was only read
	}
	out := storage.Info{Shape: [5]int{1, info.Shape[1], 1, 1, 1}, Type: storage.Float32, Channels: info.Channels, Optics: info.Optics}
	if beads == nil { // those are put upright
		out.Skew = info.Skew
	}
	create := storage.CreateOptions{Overwrite: f.overwrite, Settings: statedSettings(command)}
	if !psf.IsFile(spec) {
		create.Settings["psf"] = spec
	}
	if f.output != "" {
		if strings.HasSuffix(strings.ToLower(f.output), ".png") {
			return badinput.Errorf("a PNG holds whole numbers, and a PSF's values are below 1: write a .tif, .npy or .fits")
		}
		// The shape is not known yet, but a name that cannot be written is refused before the work.
		trial, err := storage.Create(command.Context(), f.output, out, create)
		if err != nil {
			return err
		}
		if err := trial.Abort(); err != nil {
			return err
		}
	}
	psfs, err := eachChannelPSF(command, spec, settings, info, func(options psf.Options) (psf.Result, error) {
		if beads != nil {
			return psf.Distil(command.Context(), beads, spec, options)
		}
		return psf.Build(command.Context(), spec, options)
	})
	if err != nil {
		return err
	}
	series, err := seriesOf(command.Context(), psfs)
	if err != nil {
		return err
	}
	if out.Voxel = psfs[0].Voxel; f.output != "" {
		if err := writePSFs(command.Context(), f.output, out, create, series); err != nil {
			return err
		}
	}
	return describePSFs(command.OutOrStdout(), psfs, series, f.json)
}

// subject describes the image that the PSF is for; its shape is zero when there is none.
func (f *psfCommandFlags) subject(command *cobra.Command, spec string, settings psf.Settings) (info storage.Info, beads *storage.Image, err error) {
	switch {
	case f.beads && f.like != "":
		return info, nil, badinput.Errorf("--beads keeps the beads' own voxel size and takes no --like: leave that out, since restore resamples the PSF")
	case f.beads:
		if beads, err = f.input.open(command, spec); err != nil {
			return info, nil, err
		}
		return beads.Info, beads, nil
	case f.like != "":
		image, err := f.input.open(command, f.like)
		if err != nil {
			return info, nil, err
		}
		return image.Info, nil, image.Close()
	case command.Flags().Changed("axes") || command.Flags().Changed("series"):
		return info, nil, badinput.Errorf("--axes and --series describe the image of --like or --beads: give one of those, or leave them out")
	}
	options, err := f.input.options()
	info = storage.Info{Shape: [5]int{1, max(1, len(settings.Wavelengths))}, Voxel: options.Voxel, Skew: statedSkew(options)}
	if err == nil && psf.IsFile(spec) {
		// Build says what is wrong with a file that does not open.
		if image, err := storage.Open(command.Context(), spec, storage.OpenOptions{}); err == nil {
			info.Shape[1], info.Channels, info.Optics = image.Info.Shape[1], image.Info.Channels, image.Info.Optics
			return info, nil, image.Close()
		}
	}
	return info, nil, err
}

// writePSFs writes those of a series one after the other along T.
func writePSFs(ctx context.Context, path string, info storage.Info, options storage.CreateOptions, channels []psf.Series) error {
	grid := channels[0].Grid()
	if info.Shape[0] = len(channels[0].PSFs); info.Shape[0] > 1 {
		options.Settings["psf-grid"] = option.ShapeText(grid)
	}
	for _, series := range channels {
		if series.Grid() != grid {
			return badinput.Errorf("the channels need %d and %d PSFs along Z, and a file holds as many for each: write one --wavelength at a time", grid[0], series.Grid()[0])
		}
		for axis, n := range series.PSFs[0].Shape {
			info.Shape[2+axis] = max(info.Shape[2+axis], n)
		}
	}
	writer, err := storage.Create(ctx, path, info, options)
	if err != nil {
		return err
	}
	defer func() { _ = writer.Abort() }() // the error that led here matters more
	for channel, series := range channels {
		for point, psf := range series.PSFs {
			if err := writer.Write(ctx, point, channel, info.Bounds(), psf.Padded(info.Bounds().Size()).Values); err != nil {
				return err
			}
		}
	}
	return writer.Commit(ctx)
}

// psfFacts is the output of psf --json.
type psfFacts struct {
	Channels []psfDescription `json:"channels"`
}

type psfDescription struct {
	Shape    [3]int     `json:"shape"`
	Voxel    [3]float64 `json:"voxel_nm"`
	Widths   [3]float64 `json:"fwhm_pixels"`
	Lengths  [3]float64 `json:"fwhm_nm"`
	Warnings []string   `json:"warnings"`
	// Where the PSF varies, the fields above describe that of the middle.
	Grid       [3]int       `json:"grid,omitzero"`
	GridWidths [][3]float64 `json:"grid_fwhm_pixels,omitempty"`
}

func describePSFs(out io.Writer, psfs []psf.Result, series []psf.Series, asJSON bool) error {
	descriptions := make([]psfDescription, len(psfs))
	for channel, kernel := range psfs {
		d := psfDescription{Shape: kernel.Shape, Voxel: kernel.Voxel, Widths: kernel.Widths(), Warnings: append([]string{}, kernel.Warnings...)}
		for axis, width := range d.Widths {
			d.Lengths[axis] = width * d.Voxel[axis]
		}
		if all := series[channel]; len(all.PSFs) > 1 {
			d.Shape, d.Grid = all.PSFs[0].Shape, all.Grid()
			for _, one := range all.PSFs {
				d.GridWidths = append(d.GridWidths, one.Widths())
			}
		}
		descriptions[channel] = d
	}
	if asJSON {
		return json.NewEncoder(out).Encode(psfFacts{descriptions})
	}
	for channel, d := range descriptions {
		if len(psfs) > 1 {
			fmt.Fprintf(out, "channel %d\n", channel)
		}
		fmt.Fprintf(out, "shape  %s\nFWHM   %s pixels", psf.ShapeText(d.Shape), psf.SizesText(d.Widths))
		if d.Voxel[2] > 0 && (d.Voxel[0] > 0 || d.Shape[0] == 1) {
			fmt.Fprintf(out, ", %s nm", psf.SizesText(d.Lengths))
		}
		fmt.Fprintln(out)
		d.printGrid(out)
	}
	return nil
}

// printGrid lists the widths in rows, as the cells lie.
func (d psfDescription) printGrid(out io.Writer) {
	if d.GridWidths == nil {
		return
	}
	fmt.Fprintf(out, "grid   --psf-grid %s, with these widths in pixels\n", strings.TrimPrefix(option.ShapeText(d.Grid), "1,"))
	for row := range slices.Chunk(d.GridWidths, d.Grid[2]) {
		line := "     "
		for _, widths := range row {
			line += fmt.Sprintf("  %-10s", psf.SizesText(widths))
		}
		fmt.Fprintln(out, strings.TrimRight(line, " "))
	}
}
