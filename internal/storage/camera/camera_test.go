package camera_test

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/proxtile/proxtile/internal/storage/camera"
	"github.com/proxtile/proxtile/storage"
)

func saved(t *testing.T, planes int, values ...float64) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "map.tif")
	image, err := storage.NewImage(storage.Info{Shape: [5]int{planes, 1, 1, 2, 3}, Type: storage.Float32}, values)
	if err == nil {
		_, err = storage.Convert(t.Context(), image, path, storage.CreateOptions{})
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestMapsAreReadAndCropped(t *testing.T) {
	maps, err := camera.Read(t.Context(), camera.Paths{Gain: saved(t, 1, 0, 2, 3, 4, 5, 6)}, 2, 3)
	if err != nil {
		t.Fatal(err)
	}
	if !math.IsNaN(float64(maps.Gain[0])) || camera.Median(maps.Gain) != 4 {
		t.Errorf("a gain of 0 was not left out of %v", maps.Gain)
	}
	if part := maps.Crop(0, 1, 2, 2); !slices.Equal(part.Gain, []float32{2, 3, 5, 6}) || part.Offset != nil {
		t.Errorf("the crop is %+v", part)
	}
}

func TestWrongMapsAreRefused(t *testing.T) {
	for want, c := range map[string]struct {
		path  string
		width int
	}{
		"crop the map":  {saved(t, 1, 1, 2, 3, 4, 5, 6), 4},
		"has 2 planes":  {saved(t, 2, make([]float64, 12)...), 3},
		"the right map": {saved(t, 1, -1, -2, -3, -4, 5, 6), 3},
	} {
		_, err := camera.Read(t.Context(), camera.Paths{Variance: c.path}, 2, c.width)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "--dark-variance") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
