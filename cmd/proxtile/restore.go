package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/proxtile/proxtile"
	"github.com/proxtile/proxtile/internal/client/batch"
	"github.com/proxtile/proxtile/internal/client/restoration"
	"github.com/proxtile/proxtile/internal/option"
)

type restoreFlags struct {
	options  proxtile.Options
	output   string
	model    modelFlags
	declared declaredFlags
	batch    batchFlags
	run      runFlags
}

func restoreCommand() *cobra.Command {
	var flags restoreFlags
	command := &cobra.Command{
		Use:   "restore IN... -o OUT",
		Short: "Deblur and denoise an image or a stack",
		Long: `Deblur and denoise an image or a stack, as one problem across all tiles.

The PSF follows from the file's own optics, unless --psf gives one. The noise model, the penalty and its
weight follow the data, and are printed as flags that give the same result again. Times and channels are
restored separately. The value of --psf, --reg or a model flag may begin with C= to hold for channel C alone.

` + batchHelp,
		Example: `  proxtile restore cells.czi -o sharp.ome.zarr
  proxtile restore day/*.nd2 -o 'sharp/{name}.ome.tif' --series all
  proxtile restore photo.png -o sharp.png --psf gaussian:1.5
  proxtile restore stack.tif -o sharp.tif --psf born-wolf --na 1.45 --wavelength 461 --immersion 1.512
  proxtile restore stack.tif -o crop.tif --psf psf.tif --region 0:256,0:256 --report crop.html
  proxtile restore cells.ome.tif -o sharp.ome.zarr --psf 0=blue.tif --psf 1=green.tif --state checkpoints
  proxtile restore sky.fits -o sharp.fits --psf moffat:2.6,3 --noise poisson --reg hessian:0.02`,
		Args: takesInputs,
		RunE: func(command *cobra.Command, args []string) error { return flags.restore(command, args) },
	}
	flags.add(command)
	return command
}

func (f *restoreFlags) add(command *cobra.Command) {
	command.Flags().StringVarP(&f.output, "output", "o", "", "the result, a `file` whose suffix picks the format: .tif, .ome.tif, .ome.zarr, .fits, .npy or .png")
	f.model.add(command)
	f.declared.add(command, restoration.Flags(&f.options))
	f.batch.add(command)
	f.batch.addChooseOnce(command)
	f.run.add(command)
	section(command, commonFlags, "output", "psf", "reg", "na", "wavelength", "immersion", "voxel", "region", "report", "overwrite")
	section(command, "PSF", "psf-oversampling")
}

func (f *restoreFlags) restore(command *cobra.Command, inputs []string) error {
	options, err := f.parse()
	if err != nil {
		return err
	}
	request := batch.Request{Inputs: inputs, Input: options.Input, AllSeries: f.batch.allSeries, Output: f.output, Others: options.Reports, Overwrite: options.Overwrite}
	if !request.IsBatch() {
		return f.run.carryOut(command, f.output, func(run proxtile.RunOptions) (proxtile.Report, error) {
			options.Run = run
			return proxtile.Restore(command.Context(), inputs[0], f.output, options)
		}, describeResult)
	}
	given := slices.DeleteFunc(restoration.Stated(options), func(one option.Setting) bool { return !command.Flags().Changed(one.Flag) })
	var choices *restoration.Choices
	forItem := func(item batch.Item, run proxtile.RunOptions) proxtile.Options {
		own := options
		own.Input, own.Reports, own.Run = item.Input, item.FillAll(request.Others), run
		return own
	}
	return f.run.carryOutAll(command, &batch.Runner{Request: request, Stated: given}, f.batch.chooseOnce, work{
		choose: func(ctx context.Context, item batch.Item, run proxtile.RunOptions) (err error) {
			choices, err = restoration.Choose(ctx, item.Path, forItem(item, run))
			return err
		},
		do: func(ctx context.Context, item batch.Item, run proxtile.RunOptions) (proxtile.Report, error) {
			return restoration.RestoreWith(ctx, item.Path, item.Output, forItem(item, run), choices)
		},
		describe: describeResult,
	})
}

func (f *restoreFlags) parse() (options proxtile.Options, err error) {
	if err := f.declared.parse(); err != nil {
		return options, err
	}
	options = f.options
	options.Reports, options.Overwrite = f.run.reports, f.run.overwrite
	options.Model, options.PerChannel, err = f.model.models()
	return options, err
}

func describeResult(result proxtile.Report) string {
	text := fmt.Sprintf("F %.9g after %d iterations of %s", result.Objective, result.Iterations, result.Method)
	if len(result.Problems) > 1 {
		text += fmt.Sprintf(" over %d problems", len(result.Problems))
	}
	if text += " in " + roughly(result.Seconds); result.Fit > 0 {
		text += fmt.Sprintf(", fit %.3g", float64(result.Fit))
	}
	return fmt.Sprintf("%s (stop reason: %s)", text, result.StopReason)
}
