package storage_test

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/proxtile/proxtile/storage"
	"github.com/proxtile/proxtile/storage/internal/imagetest"
)

type corpusEntry struct {
	File      string
	Shape     [5]int             `json:"shape_tczyx"`
	Type      storage.Type       `json:"dtype"`
	Hash      string             `json:"sha256_f64le"`
	PixelSize map[string]float64 `json:"pixel_size_um"`
}

// TestCorpus converts public files from many programs to npy, and compares every value.
func TestCorpus(t *testing.T) {
	if os.Getenv("PROXTILE_CORPUS") == "" {
		t.Skip("PROXTILE_CORPUS is not set")
	}
	folder := filepath.Join(os.Getenv("PROXTILE_CORPUS"), "formats")
	var entries []corpusEntry
	if err := json.Unmarshal(imagetest.FileBytes(t, filepath.Join(folder, "manifest.json")), &entries); err != nil || len(entries) == 0 {
		t.Fatalf("%d entries, %v", len(entries), err)
	}
	for _, entry := range entries {
		t.Run(entry.File, func(t *testing.T) {
			original := imagetest.Load(t, filepath.Join(folder, entry.File), storage.OpenOptions{})
			path := filepath.Join(t.TempDir(), "out.npy")
			original.Save(t, path, storage.CreateOptions{})
			converted := imagetest.Load(t, path, storage.OpenOptions{})
			hash := sha256.New()
			for _, value := range converted.Values {
				if math.IsNaN(value) {
					value = 0
				}
				hash.Write(binary.LittleEndian.AppendUint64(nil, math.Float64bits(value)))
			}
			if converted.Shape != entry.Shape || hex.EncodeToString(hash.Sum(nil)) != entry.Hash {
				t.Errorf("shape %v, want %v; or the values differ", converted.Shape, entry.Shape)
			}
			// Integers with blanks among them become floats, which can hold NaN.
			if converted.Type != entry.Type && !slices.ContainsFunc(converted.Values, math.IsNaN) {
				t.Errorf("type %s, want %s", converted.Type, entry.Type)
			}
			for axis, name := range []string{"z", "y", "x"} {
				if want := 1000 * entry.PixelSize[name]; want > 0 && math.Abs(original.Voxel[axis]-want) > 1e-5*want {
					t.Errorf("voxel %v nm, want %v um", original.Voxel, entry.PixelSize)
				}
			}
		})
	}
}
