package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/psf"
	"github.com/proxtile/proxtile/storage"
)

// psfFlags are the flags of every command that makes or reads a PSF.
type psfFlags struct {
	spec     string
	stated   psf.Settings
	declared declaredFlags
}

// add declares --psf and the flags that go with it.
func (f *psfFlags) add(command *cobra.Command) {
	command.Flags().StringVar(&f.spec, "psf", "", "the `blur`: "+psf.Forms)
	section(command, "PSF", "psf")
	f.addOptics(command)
}

func (f *psfFlags) addOptics(command *cobra.Command) {
	fitsNothing := func(flag option.Flag) bool { return flag.Name == "keep-optics" }
	f.declared.add(command, slices.DeleteFunc(f.stated.Flags(), fitsNothing))
}

// settings returns what the flags state, with lengths in nanometres.
func (f *psfFlags) settings() (psf.Settings, error) {
	err := f.declared.parse()
	return f.stated, err
}

// eachChannelPSF makes a PSF for each channel of an image, and prints each remark once.
func eachChannelPSF(command *cobra.Command, spec string, settings psf.Settings, info storage.Info, build func(psf.Options) (psf.Result, error)) ([]psf.Result, error) {
	said := map[string]bool{}
	unsaid := func(remarks []string) (fresh []string) {
		for _, remark := range remarks {
			if !said[remark] {
				said[remark], fresh = true, append(fresh, remark)
			}
		}
		return fresh
	}
	psfs := make([]psf.Result, info.Shape[1])
	for channel := range psfs {
		options, err := settings.For(info, channel)
		if err != nil {
			return nil, err
		}
		if psfs[channel], err = build(options); err != nil {
			return nil, err
		}
		printRemarks(command.ErrOrStderr(), unsaid(psfs[channel].Notes), unsaid(psfs[channel].Warnings))
	}
	printRemarks(command.ErrOrStderr(), nil, settings.Unused(spec))
	return psfs, nil
}

func seriesOf(ctx context.Context, psfs []psf.Result) (series []psf.Series, err error) {
	series = make([]psf.Series, len(psfs))
	for channel := 0; channel < len(psfs) && err == nil; channel++ {
		series[channel], err = psfs[channel].Series(ctx)
	}
	return series, err
}
