package restoration_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/proxtile/proxtile"
	"github.com/proxtile/proxtile/internal/simulate"
	"github.com/proxtile/proxtile/internal/simulate/phantom"
	"github.com/proxtile/proxtile/storage"
)

// These tests are the faults that people meet in deconvolution, each with its right result.

func cells(edge int, peak float64) array {
	return scaled(array{Shape: []int{edge, edge}, Samples: phantom.Cells([3]int{1, edge, edge}, 3)}, peak)
}

func TestTileGridDoesNotShow(t *testing.T) {
	scene := drawn(1, 48, 48, func(z, y, x int) float64 {
		return (10 + float64(x+y) + spot(24, 24, 1.5, 200)(z, y, x)) * float64(1+99*(x/24))
	})
	input, o := recorded(t, scene, "gaussian:1.5", photons), stated("gaussian:1.5", "poisson", "tv:0.01")
	o.Precision, o.MaxIterations = 64, new(25)
	var whole array
	for _, c := range []struct{ edge, tiles int }{{48, 1}, {24, 4}, {16, 9}} {
		o.Tile = [3]int{1, c.edge, c.edge}
		got, report := restore(t, input, o)
		if report.Tiles != c.tiles {
			t.Fatalf("%d tiles, want %d", report.Tiles, c.tiles)
		}
		if c.tiles == 1 {
			whole = got
		}
		agree(t, fmt.Sprint(c.tiles, " tiles"), got.Samples, whole.Samples, 1e-9)
	}
}

func TestEdgesDoNotRing(t *testing.T) {
	input, box := drawn(1, 32, 32, constant(100)), drawn(1, 5, 5, constant(1))
	for _, o := range []options{{}, stated("", "poisson", "tv:0.01"), {Boundary: "open"}, {Method: "rl"}} {
		o.PSFArray = &box
		got, _ := restore(t, input, o)
		agree(t, o.Noise+o.Boundary+o.Method, got.Samples, input.Samples, 1e-4)
	}
}

func TestNoGhostWrapsRound(t *testing.T) {
	scene := drawn(8, 32, 32, constant(0))
	scene.Samples[16*32+16] = 1e4
	got, _ := restore(t, recorded(t, scene, "gaussian:1", noNoise), stated("gaussian:1", "poisson", "tv:0.001"))
	if first, last := slices.Max(got.Samples[:32*32]), slices.Max(got.Samples[7*32*32:]); first < 3e3 || last > 1e-3 {
		t.Errorf("the first plane peaks at %g and the last at %g", first, last)
	}
}

func TestShapeIsKept(t *testing.T) {
	for _, shape := range [][3]int{{11, 37, 101}, {1, 1, 40}, {1, 40, 1}, {1, 1, 1}} {
		input := recorded(t, drawn(shape[0], shape[1], shape[2], constant(50)), "none", photons)
		o := options{Model: model{PSF: "gaussian:1"}, MaxIterations: new(5)}
		if shape[0] > 1 {
			o.Penalties = []string{"tv:0.1"}
		}
		info, samples, _ := restoreFile(t, saved(t, input), "out.tif", o)
		if info.Bounds().Max != shape {
			t.Errorf("%v became %v", shape, info.Shape)
		}
		near(t, fmt.Sprint("the mean of ", shape), floats.Sum(samples)/floats.Sum(input.Samples), 1, 0.05)
	}
}

func TestPSFMayBeAsLargeAsTheImage(t *testing.T) {
	scene := drawn(1, 16, 16, spot(6, 9, 2, 100))
	for _, edge := range []int{16, 33} {
		// A sharp core on a wide, lopsided haze can be undone exactly.
		psf := saved(t, drawn(1, edge, edge, func(z, y, x int) float64 {
			return spot(edge/2, edge/2, 0.4, 1)(z, y, x) + spot(edge/2+1, edge/2-2, float64(edge)/5, 0.5/float64(edge))(z, y, x)
		}))
		o := stated(psf, "gaussian", "none")
		o.Tile, o.Precision, o.MaxIterations = [3]int{1, 8, 8}, 64, new(300)
		got, _ := restore(t, recorded(t, scene, psf, noNoise), o)
		agree(t, fmt.Sprint("a PSF of ", edge), got.Samples, scene.Samples, 1e-3)
	}
}

func TestPSFsScaleAndPaddingChangeNothing(t *testing.T) {
	small := drawn(1, 5, 5, spot(2, 2, 1, 1))
	input := recorded(t, cells(32, 200), saved(t, small), photons)
	result := func(psf array) []float64 {
		o := stated(saved(t, psf), "poisson", "tv:0.02")
		o.MaxIterations = new(20)
		got, _ := restore(t, input, o)
		return got.Samples
	}
	want := result(small)
	agree(t, "times 1000", result(scaled(small, 1000)), want, 1e-5)
	agree(t, "times 1e-6", result(scaled(small, 1e-6)), want, 1e-5)
	// The same bits show that the zeros were cut off, and so cost nothing.
	agree(t, "padded", result(drawn(1, 61, 61, func(_, y, x int) float64 {
		if y, x = y-28, x-28; min(y, x) >= 0 && max(y, x) < 5 {
			return small.Samples[5*y+x]
		}
		return 0
	})), want, 0)
}

func TestZerosStayZeros(t *testing.T) {
	zeros, point := drawn(1, 32, 32, constant(0)), drawn(1, 32, 32, constant(0))
	point.Samples[16*32+16] = 100
	for _, o := range []options{stated("gaussian:1", ""), stated("gaussian:1", "poisson", "tv:0.01"), {Model: model{PSF: "gaussian:1"}, Method: "rl"}} {
		got, _ := restore(t, zeros, o)
		agree(t, "zeros", got.Samples, zeros.Samples, 0)
		got, _ = restore(t, point, o)
		if sum := floats.Sum(got.Samples); !(sum > 20 && sum < 500) || slices.Max(got.Samples[:6*32]) > 1e-3 {
			t.Errorf("%q %q: a point of 100 became a sum of %g, with %g far from it", o.Noise, o.Method, sum, slices.Max(got.Samples[:6*32]))
		}
	}
}

func TestMissingPixelsAreFilledIn(t *testing.T) {
	ramp := drawn(1, 32, 32, func(_, y, x int) float64 { return float64(100 + x + y) })
	input, o := recorded(t, ramp, "gaussian:1", noNoise), stated("gaussian:1", "gaussian", "hessian:0.1")
	mask := drawn(1, 32, 32, constant(0))
	input.Samples[300], input.Samples[500], input.Samples[720], mask.Samples[720] = math.NaN(), math.Inf(1), 1e6, 1
	o.Mask = saved(t, mask)
	got, report := restore(t, input, o)
	agree(t, "the ramp", got.Samples, ramp.Samples, 0.01)
	said(t, report.Warnings, "3 ", "left out")
}

func TestUselessPSFIsRefused(t *testing.T) {
	for cause, value := range map[string]float64{"zero": 0, "NaN": math.NaN()} {
		psf := drawn(1, 5, 5, constant(value))
		path := saved(t, psf)
		for _, m := range []model{{PSF: path}, {PSFArray: &psf}} {
			_, _, err := proxtile.RestoreArray(t.Context(), cells(16, 1), options{Model: m})
			if !errors.Is(err, proxtile.ErrInput) {
				t.Fatalf("a PSF of %s gave %v", cause, err)
			}
			if m.PSF != "" {
				said(t, []string{err.Error()}, path, cause)
			}
		}
	}
}

func TestSuspectPSFEarnsAWarningWithItsRemedy(t *testing.T) {
	plus := func(level float64) array {
		return mapped(drawn(1, 15, 15, spot(7, 7, 1.2, 1)), func(value float64) float64 { return value + level })
	}
	for _, c := range []struct {
		psf   array
		words []string
	}{
		{drawn(1, 15, 15, spot(7, 9, 1.2, 1)), []string{"2", "--psf-recentre"}},
		{drawn(1, 15, 15, spot(0, 0, 1.2, 1)), []string{"--psf-recentre"}},
		{plus(0.05), []string{"--psf-remove-pedestal"}},
		{plus(-1e-12), nil},
	} {
		o := stated(saved(t, c.psf), "gaussian", "tv:1")
		o.MaxIterations = new(0)
		if _, report := restore(t, cells(32, 100), o); c.words != nil {
			said(t, report.Warnings, c.words...)
		} else if len(report.Warnings) > 0 {
			t.Errorf("tiny negative values gave %q", report.Warnings)
		}
	}
}

func TestPSFIsResampledToTheImage(t *testing.T) {
	fine := drawn(1, 33, 33, spot(16, 16, 4, 1))
	info := infoOf(fine)
	info.Voxel = [3]float64{0, 50, 50}
	input := recorded(t, cells(32, 100), "gaussian:2", noNoise)
	o := stated("gaussian:2", "gaussian", "tv:0.2")
	o.Input.Voxel, o.MaxIterations = [3]float64{0, 100, 100}, new(30)
	want, _ := restore(t, input, o)
	o.PSF = save(t, "fine.tif", info, fine.Samples)
	lines := listen(&o)
	got, _ := restore(t, input, o)
	said(t, *lines, "resampled", "50", "100")
	agree(t, "the result", got.Samples, want.Samples, 0.05)
}

func TestValuesBelowTheOffsetCauseNoBias(t *testing.T) {
	input := recorded(t, drawn(1, 64, 64, constant(2)), "none", simulate.Noise{Kind: "poisson", Offset: 100, ReadNoise: 3})
	info := infoOf(input)
	info.Type = storage.Uint16
	for _, noise := range []string{"poisson", ""} {
		o := stated("gaussian:1", noise, "tv")
		o.Offset = 100
		_, got, _ := restoreFile(t, save(t, "dark.tif", info, input.Samples), "out.tif", o)
		near(t, noise+" mean", floats.Sum(got)/float64(len(got)), floats.Sum(input.Samples)/float64(len(got))-100, 0.05)
	}
}

func TestStatedCameraKeepsTheFlux(t *testing.T) {
	scene := mapped(cells(64, 300), func(value float64) float64 { return value + 1 })
	input := recorded(t, scaled(scene, 2.5), "gaussian:1.5", simulate.Noise{Kind: "poisson", Gain: 2.5, Offset: 400, ReadNoise: 2})
	got, _ := restore(t, input, options{Model: model{PSF: "gaussian:1.5", Gain: 2.5, Offset: 400}})
	near(t, "the flux", floats.Sum(got.Samples)/floats.Sum(scene.Samples)/2.5, 1, 0.01)
}

func TestSaturatedPixelsAreLeftOut(t *testing.T) {
	scene := drawn(1, 32, 32, spot(16, 16, 2, 16000))
	input := mapped(recorded(t, scene, "gaussian:2", noNoise), func(value float64) float64 { return min(value, 4095) })
	o := stated("gaussian:2", "gaussian", "hessian:0.1")
	o.Saturation = 4095
	got, report := restore(t, input, o)
	near(t, "the flux", floats.Sum(got.Samples)/floats.Sum(scene.Samples), 1, 0.03)
	said(t, report.Warnings, fmt.Sprint(floats.Count(func(value float64) bool { return value == 4095 }, input.Samples), " "), "left out")
}

func TestChannelsKeepTheirOwnLightAndPSF(t *testing.T) {
	const edge, volume = 24, 3 * 24 * 24
	var samples []float64
	for i, height := range []float64{200, 1000, 0} {
		psf := []string{"gaussian:1,1", "gaussian:2,2", "none"}[i]
		samples = append(samples, recorded(t, drawn(3, edge, edge, spot(12, 12, 1.5, height)), psf, noNoise).Samples...)
	}
	info := storage.Info{Shape: [5]int{1, 3, 3, edge, edge}, Voxel: [3]float64{300, 130, 130}}
	o := stated("gaussian:1,1", "poisson", "none")
	o.MaxIterations, o.PerChannel = new(100), map[int]model{1: stated("gaussian:2,2", "poisson", "none").Model}
	written, got, report := restoreFile(t, save(t, "channels.tif", info, samples), "out.tif", o)
	if written.Shape != info.Shape || len(report.Problems) != 9 {
		t.Fatalf("the shape is %v, from %d problems", written.Shape, len(report.Problems))
	}
	agree(t, "the voxel", written.Voxel[:], info.Voxel[:], 1e-6)
	near(t, "the ratio of the sums", floats.Sum(got[volume:2*volume])/floats.Sum(got[:volume]), 5, 0.01)
	near(t, "the first peak", slices.Max(got[:volume]), 200, 10)
	near(t, "the second peak", slices.Max(got[volume:2*volume]), 1000, 50)
	near(t, "the empty channel", floats.Norm(got[2*volume:], 1), 0, 0)
}

func TestColoursStayApartInAPNG(t *testing.T) {
	info := storage.Info{Shape: [5]int{1, 3, 1, 16, 16}, Type: storage.Uint8}
	colours := drawn(3, 16, 16, func(colour, _, _ int) float64 { return float64(100 * colour) })
	written, got, _ := restoreFile(t, save(t, "rgb.png", info, colours.Samples), "out.png", stated("gaussian:1", ""))
	if written.Shape != info.Shape || written.Type != storage.Uint8 || !slices.Equal(got, colours.Samples) {
		t.Errorf("three flat colours became %v of %s, from %g to %g", written.Shape, written.Type, slices.Min(got), slices.Max(got))
	}
}

func TestIntegerOutputIsClippedAndCounted(t *testing.T) {
	input, o := saved(t, drawn(1, 32, 32, spot(16, 16, 2.2, 60000))), stated("gaussian:1.5", "poisson", "none")
	o.MaxIterations = new(50)
	_, exact, _ := restoreFile(t, input, "float.tif", o)
	o.Type = storage.Uint16
	_, got, report := restoreFile(t, input, "whole.tif", o)
	agree(t, "the rounded values", got, mapped(array{Samples: exact}, func(value float64) float64 { return min(value, 65535) }).Samples, 0.51/65535)
	if above := floats.Count(func(value float64) bool { return value > 65535.5 }, exact); above == 0 || report.Clipped != int64(above) {
		t.Errorf("%d samples are counted as clipped, of %d", report.Clipped, above)
	}
}

func TestUnitsDoNotChangeThePicture(t *testing.T) {
	input := recorded(t, cells(48, 100), "gaussian:1.2", simulate.Noise{Kind: "gaussian", Params: []float64{2}})
	want, _ := restore(t, input, stated("gaussian:1.2", "gaussian", "tv:0.5"))
	for _, factor := range []float64{1e-3, 1e4} {
		got, _ := restore(t, scaled(input, factor), stated("gaussian:1.2", "gaussian", fmt.Sprint("tv:", 0.5*factor)))
		agree(t, fmt.Sprint("times ", factor), scaled(got, 1/factor).Samples, want.Samples, 0.01)
	}
}

func TestIterationLimitAndRepetitionDoNotChangeThePicture(t *testing.T) {
	input, o := recorded(t, cells(48, 200), "gaussian:1.2", photons), stated("gaussian:1.2", "poisson", "tv:0.03")
	o.MaxIterations = new(500)
	want, first := restore(t, input, o)
	o.MaxIterations = new(5000)
	got, second := restore(t, input, o)
	agree(t, "a later run with a higher limit", got.Samples, want.Samples, 0)
	o.MaxIterations = new(3)
	if _, cut := restore(t, input, o); first.StopReason != second.StopReason || first.StopReason == cut.StopReason || cut.Iterations != 3 {
		t.Errorf("the reasons are %q, %q and, after %d iterations, %q", first.StopReason, second.StopReason, cut.Iterations, cut.StopReason)
	}
}

func TestTooLittleMemoryIsRefusedBeforeAnyWork(t *testing.T) {
	o := stated("gaussian:2", "")
	o.Run.Memory, o.Run.Progress = 64<<10, func(status proxtile.Status) { t.Errorf("work began: %+v", status) }
	_, _, err := proxtile.RestoreArray(t.Context(), recorded(t, cells(128, 100), "none", photons), o)
	if !errors.Is(err, proxtile.ErrInput) {
		t.Fatalf("got %v", err)
	}
	said(t, []string{err.Error()}, "--memory", "iB")
}

func TestABudgetThatTheProgramItselfExceedsEarnsAWarning(t *testing.T) {
	for budget, warns := range map[int64]bool{32 << 20: true, 128 << 20: false} {
		o := stated("gaussian:2", "")
		o.Run.Memory = budget
		lines := listen(&o)
		if _, _, err := proxtile.RestoreArray(t.Context(), recorded(t, cells(128, 100), "none", photons), o); err != nil {
			t.Fatal(err)
		}
		if all := strings.Join(*lines, "\n"); strings.Contains(all, "more than --memory") != warns {
			t.Errorf("with %d MiB it said: %s", budget>>20, all)
		}
	}
}

func TestAStatedFloorIsKeptAndOneAboveTheDataEarnsAWarning(t *testing.T) {
	image := recorded(t, cells(48, 100), "none", photons)
	for i := range image.Samples {
		image.Samples[i] += 500
	}
	for floor, warns := range map[float64]bool{0: false, 700: true} {
		o := stated("gaussian:2", "")
		o.Penalties, o.Floor, o.MaxIterations = []string{"tv"}, &floor, new(1)
		lines := listen(&o)
		_, report, err := proxtile.RestoreArray(t.Context(), image, o)
		if all := strings.Join(*lines, "\n"); err != nil || report.Settings["floor"] != fmt.Sprint(floor) || strings.Contains(all, "below the floor") != warns {
			t.Errorf("a floor of %g became %q (%v), and it said: %s", floor, report.Settings["floor"], err, all)
		}
	}
}
