package main

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/proxtile/proxtile/storage"
)

// writeTinyStack writes three planes of one row into the current folder.
func writeTinyStack(t *testing.T, path string) {
	t.Helper()
	info := storage.Info{Shape: [5]int{1, 1, 3, 1, 2}, Channels: []storage.Channel{{Name: "GFP\x1b[2J\n"}}}
	image, err := storage.NewImage(info, []float64{-1, 0.25, 1.5, 3, 255, 300})
	if err == nil {
		_, err = storage.Convert(t.Context(), image, path, storage.CreateOptions{Settings: map[string]string{"reg": "tv:2"}})
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestConvertRoundsClipsAndCounts(t *testing.T) {
	t.Chdir(t.TempDir())
	writeTinyStack(t, "in.tif")
	if _, stderr := typed(t, 0, "convert in.tif out.npy"); stderr != "" {
		t.Errorf("a plain copy says %q", stderr)
	}
	if _, stderr := typed(t, 2, "convert in.tif out.npy --dtype uint8"); !strings.Contains(stderr, "--overwrite") {
		t.Errorf("an existing output gives %q", stderr)
	}
	_, stderr := typed(t, 0, "convert in.tif out.npy --dtype uint8 --overwrite")
	if _, got := firstVolume(t, "out.npy"); !slices.Equal(got, []float64{0, 0, 2, 3, 255, 255}) || !strings.Contains(stderr, "warning: 2 values") {
		t.Errorf("got %v and %q", got, stderr)
	}
}

func TestInfoShowsWhatConvertWasTold(t *testing.T) {
	t.Chdir(t.TempDir())
	writeTinyStack(t, "in.tif")
	typed(t, 0, "convert in.tif out.ome.tif --axes TYX --voxel 0.11um")
	stdout, _ := typed(t, 0, "info out.ome.tif --json")
	var facts imageFacts
	if err := json.Unmarshal([]byte(stdout), &facts); err != nil {
		t.Fatal(err)
	}
	if facts.Shape != [5]int{3, 1, 1, 1, 2} || facts.Voxel != [3]float64{0, 110, 110} || facts.Bytes != 48 || facts.Settings["reg"] != "tv:2" {
		t.Errorf("got %s", stdout)
	}
	if stdout, _ = typed(t, 0, "info in.tif"); !strings.Contains(stdout, `GFP\x1b[2J\n`) || !strings.Contains(stdout, "ZYX") {
		t.Errorf("got %q", stdout)
	}
}

func TestInfoMemoryFollowsThePixels(t *testing.T) {
	small, smallErr := typicalNeeds(t.Context(), [3]int{1, 4096, 4096})
	large, largeErr := typicalNeeds(t.Context(), [3]int{1, 8192, 8192})
	// One row of tiles needs more than the others, so the growth is a little under fourfold.
	growth := float64(large.Total) / float64(small.Total)
	if smallErr != nil || largeErr != nil || small.Total < 4*4096*4096 || growth < 3.8 || growth > 4 || large.PerThread > small.Total {
		t.Errorf("4096² needs %+v (%v) and 8192² needs %+v (%v)", small, smallErr, large, largeErr)
	}
}

func TestNoCommandWritesOverWhatItReads(t *testing.T) {
	t.Chdir(t.TempDir())
	writeCells(t, "in.tif", 16, 50)
	want := contents(t, "in.tif")
	for _, line := range []string{
		"convert in.tif ./in.tif --dtype uint8", "psf in.tif -o in.tif", "psf none --like in.tif -o in.tif",
		"simulate in.tif -o in.tif", "simulate in.tif -o out.tif --truth in.tif", "simulate cells --psf in.tif -o in.tif",
	} {
		if _, stderr := typed(t, 2, line+" --overwrite"); !strings.Contains(stderr, "reads") || !slices.Equal(contents(t, "in.tif"), want) {
			t.Errorf("%s says %q", line, stderr)
		}
	}
}

func TestLikelyMixUpsOfAxesEarnAWarning(t *testing.T) {
	t.Chdir(t.TempDir())
	typed(t, 0, "simulate cells --shape 8,8,3 -o made.tif")
	typed(t, 0, "convert made.tif -o colours.npy")
	for line, want := range map[string]string{
		"info colours.npy":                    "--axes YXC",
		"info made.tif --voxel 100,100,300nm": "Z step",
		"info made.tif --voxel 300,100,100nm": "",
		"info colours.npy --axes YXC":         "",
	} {
		if _, stderr := typed(t, 0, line); !strings.Contains(stderr, want) || want == "" && stderr != "" {
			t.Errorf("%s says %q", line, stderr)
		}
	}
}
