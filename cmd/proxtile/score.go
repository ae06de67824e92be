package main

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proxtile/proxtile/internal/fault"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/quality"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage"
)

func init() { commands = append(commands, scoreCommand) }

type runFunc = func(cmd *cobra.Command, args []string) error

type scoreFlags struct {
	json bool
	axes string
}

func scoreCommand() *cobra.Command {
	var f scoreFlags
	cmd := &cobra.Command{
		Use:   "score RESULT TRUTH",
		Short: "Score a result against its truth",
		Long: `Score a result against its truth.

For images, PSNR is 20 log10((max - min of the truth) / RMS error), and SSIM is the mean over
uniform windows of 7 pixels a side, with the same range. Times and channels are scored as one image.`,
		Example: "  proxtile score sharp.tif truth.tif",
		Args:    cobra.ExactArgs(2),
	}
	cmd.Flags().BoolVar(&f.json, "json", false, "print the scores as JSON")
	cmd.Flags().StringVar(&f.axes, "axes", "", "the `axes` of both images, slowest first, such as TYX (default: from each file)")
	section(cmd, "Flags")
	tables := addTableScores(cmd, &f)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case isTable(args[0]) != isTable(args[1]):
			return fault.Input("one of %q and %q is a table and the other is not: give two images or two tables", args[0], args[1])
		case isTable(args[0]):
			return tables(cmd, args)
		}
		return f.scoreImages(cmd, args)
	}
	return cmd
}

func isTable(path string) bool {
	return slices.Contains([]string{".csv", ".tsv", ".txt"}, strings.ToLower(filepath.Ext(path)))
}

// volumeOf returns a reader of one time and channel.
func volumeOf(image *storage.Image, t, c int) func(context.Context, partition.Box, []float64) error {
	return func(ctx context.Context, box partition.Box, dst []float64) error {
		return image.Read(ctx, t, c, box, dst)
	}
}

func (f *scoreFlags) scoreImages(cmd *cobra.Command, args []string) error {
	var images [2]*storage.Image
	for i, path := range args {
		image, err := (&inputFlags{axes: f.axes}).open(cmd, path)
		if err != nil {
			return err
		}
		defer func() { _ = image.Close() }() // it was only read
		images[i] = image
	}
	shape := images[1].Info.Shape
	if images[0].Info.Shape != shape {
		return fault.Input("%q has the T, C, Z, Y, X shape %v and %q has %v: give images of one shape, or name their axes with --axes", args[0], images[0].Info.Shape, args[1], shape)
	}
	var pairs []quality.Pair
	for i := range shape[0] * shape[1] {
		t, c := i/shape[1], i%shape[1]
		pairs = append(pairs, quality.Pair{Image: volumeOf(images[0], t, c), Truth: volumeOf(images[1], t, c)})
	}
	score, err := quality.Compare(cmd.Context(), [3]int(shape[2:]), pairs)
	if err != nil {
		return err
	}
	if !f.json {
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "PSNR  %.2f dB\nSSIM  %.4f\nRMSE  %.6g\n", score.PSNR, score.SSIM, score.RMSE)
		return err
	}
	return json.NewEncoder(cmd.OutOrStdout()).Encode(imageScores{job.Number(score.PSNR), score.SSIM, score.RMSE, score.Range})
}

// imageScores is the output of score --json for images.
type imageScores struct {
	PSNR  job.Number `json:"psnr"` // null for equal images
	SSIM  float64    `json:"ssim"`
	RMSE  float64    `json:"rmse"`
	Range float64    `json:"range"`
}
