package main

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/proxtile/proxtile/storage"
)

// typed runs a command line, wants an exit code, and returns what was printed.
func typed(t *testing.T, code int, line string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	if got := execute(t.Context(), strings.Fields(line), &out, &errs); got != code {
		t.Fatalf("%s: exit code %d, want %d\n%s", line, got, code, &errs)
	}
	return out.String(), errs.String()
}

func firstVolume(t *testing.T, path string) (storage.Info, []float64) {
	t.Helper()
	image, err := storage.Open(t.Context(), path, storage.OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = image.Close() }()
	values := make([]float64, image.Info.Bounds().Len())
	if err := image.Read(t.Context(), 0, 0, image.Info.Bounds(), values); err != nil {
		t.Fatal(err)
	}
	return image.Info, values
}

func reportedWidths(t *testing.T, line string) (widths [][3]float64) {
	t.Helper()
	out, _ := typed(t, 0, line+" --json")
	var described struct {
		Channels []struct {
			Widths [3]float64 `json:"fwhm_nm"`
		}
	}
	if err := json.Unmarshal([]byte(out), &described); err != nil {
		t.Fatal(err)
	}
	for _, channel := range described.Channels {
		widths = append(widths, channel.Widths)
	}
	return widths
}

func TestPSFFileKeepsItsChannelsAndItsVoxel(t *testing.T) {
	t.Chdir(t.TempDir())
	made := reportedWidths(t, "psf confocal --na 1.2 --wavelength 450,0.6um --immersion water --voxel 150,40,40nm -o psf.tif")
	read := reportedWidths(t, "psf psf.tif")
	if len(made) != 2 || len(read) != 2 || math.Abs(made[1][2]/made[0][2]-600.0/450) > 0.03 || !floats.EqualApprox(made[1][:], read[1][:], 1e-5) {
		t.Errorf("made %v, read %v", made, read)
	}
}

func TestBeadsGiveBackThePSFThatBlurredThem(t *testing.T) {
	t.Chdir(t.TempDir())
	typed(t, 0, "simulate beads --shape 160,160 --voxel 50nm --psf gaussian:150nm --peak 50000 --background 20 -o beads.tif")
	// The phantom's beads are spheres of a few pixels, which widen the spot a little.
	if got := reportedWidths(t, "psf beads.tif --beads")[0][2]; got < 2.355*150 || got > 1.15*2.355*150 {
		t.Errorf("the width is %g nm", got)
	}
}

func TestSimulateIsSeededAndKeepsTheFlux(t *testing.T) {
	t.Chdir(t.TempDir())
	const line = "simulate cells --shape 6,60,70 --psf gaussian:1 --boundary periodic --gain 2 --offset 100 --background 10 --read-noise 1 --dtype uint16 "
	typed(t, 0, line+"-o a.tif --truth truth.tif")
	typed(t, 0, line+"-o b.tif")
	typed(t, 0, line+"-o c.tif --seed 2")
	info, a := firstVolume(t, "a.tif")
	_, b := firstVolume(t, "b.tif")
	_, c := firstVolume(t, "c.tif")
	_, truth := firstVolume(t, "truth.tif")
	flux := (floats.Sum(a) - 110*float64(len(a))) / floats.Sum(truth)
	if info.Type != storage.Uint16 || !floats.Equal(a, b) || floats.Equal(a, c) || math.Abs(flux-1) > 0.01 {
		t.Errorf("type %s, flux %g, or the seed is not obeyed", info.Type, flux)
	}
}

func TestOpenBoundaryKeepsAPhantomsShapeAndCropsAFile(t *testing.T) {
	t.Chdir(t.TempDir())
	typed(t, 0, "simulate shapes --shape 40,50 --psf disk:3 --boundary open -o a.tif")
	typed(t, 0, "simulate a.tif --psf disk:3 --boundary open -o b.tif")
	a, _ := firstVolume(t, "a.tif")
	b, _ := firstVolume(t, "b.tif")
	if a.Shape != [5]int{1, 1, 1, 40, 50} || b.Shape != [5]int{1, 1, 1, 34, 44} {
		t.Errorf("shapes %v and %v", a.Shape, b.Shape)
	}
}

func TestScoreMeasuresTheNoiseThatWasAdded(t *testing.T) {
	t.Chdir(t.TempDir())
	typed(t, 0, "simulate shapes --shape 200 --noise gaussian:5 -o a.tif --truth truth.tif")
	out, _ := typed(t, 0, "score a.tif truth.tif --json")
	var score struct{ PSNR, RMSE, Range float64 }
	if err := json.Unmarshal([]byte(out), &score); err != nil || math.Abs(score.RMSE-5) > 0.1 || math.Abs(score.PSNR-20*math.Log10(score.Range/5)) > 0.2 {
		t.Errorf("%s: %v", out, err)
	}
	if out, _ = typed(t, 0, "score a.tif a.tif --json"); !strings.Contains(out, `"psnr":null`) {
		t.Errorf("equal images: %s", out)
	}
}

func TestSmallCommandsRefuseInOneSentence(t *testing.T) {
	t.Chdir(t.TempDir())
	typed(t, 0, "simulate stars --shape 20 -o a.tif")
	typed(t, 0, "simulate stars --shape 21 -o b.tif")
	for line, remedy := range map[string]string{
		"psf disk:2 -o a.tif":                       "--overwrite",
		"psf disk:2 -o new.png":                     ".tif",
		"psf missing.tif":                           "missing.tif",
		"psf gibson-lanni --depth 10":               "--depth",
		"psf born-wolf --immersion soup":            "glycerol",
		"simulate cell -o new.tif":                  "cells",
		"simulate cells":                            "-o",
		"simulate cells -o new.tif --truth a.tif":   "--overwrite",
		"simulate cells -o new.tif --truth new.tif": "of its own",
		"simulate cells -o new.tif --gain 0":        "--gain",
		"simulate cells -o new.tif --noise pink":    "gaussian:SIGMA",
		"score a.tif b.tif":                         "one shape",
		"score a.csv b.tif":                         "two tables",
		"creds -o a.tif --if-missing":               "credentials",
	} {
		if _, said := typed(t, exitBadInput, line); strings.Count(said, "\n") != 1 || !strings.Contains(said, remedy) {
			t.Errorf("%s: %s", line, said)
		}
	}
	if left, _ := os.ReadDir("."); len(left) != 2 {
		t.Errorf("the refusals left %v", left)
	}
}

func TestCredsNeverReplacesAFile(t *testing.T) {
	t.Chdir(t.TempDir())
	first, _ := typed(t, 0, "creds -o cluster.creds --if-missing")
	typed(t, exitBadInput, "creds -o cluster.creds")
	if again, _ := typed(t, 0, "creds -o cluster.creds --if-missing"); again != first {
		t.Errorf("%q became %q", first, again)
	}
}

func TestShellCompletesValues(t *testing.T) {
	for line, want := range map[string]string{
		"simulate cells --psf b":   "born-wolf\n:4\n",
		"simulate cells --noise g": "gaussian:\n:6\n",
		"simulate cells --psf ./":  ":0\n",
		"psf conf":                 "confocal\n:4\n",
	} {
		if got, _ := typed(t, 0, "__complete "+line); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}
