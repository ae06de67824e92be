package frames_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/proxtile/proxtile/storage"
	"github.com/proxtile/proxtile/storage/internal/imagetest"
)

// folder writes a frame for each name, whose pixels all hold its place in the list.
func folder(t *testing.T, shape [5]int, names string) string {
	root := filepath.Join(t.TempDir(), "día [1]")
	for i, name := range strings.Fields(names) {
		p := imagetest.Noise(shape, storage.Uint8)
		for j := range p.Values {
			p.Values[j] = float64(i)
		}
		imagetest.Put(t, filepath.Join(root, name), p.Bytes(t, ".npy"))
	}
	return root
}

var plane = [5]int{1, 1, 1, 2, 3}

func TestArrangements(t *testing.T) {
	many := ""
	for i := range 70 { // more than stay open
		many += fmt.Sprintf("%d.npy ", i)
	}
	for _, sample := range []struct {
		names, pattern string
		frame          [5]int
		want           [3]int
		says           string
	}{
		{many, "", plane, [3]int{1, 1, 70}, "--axes"},
		{"f9.npy F10.NPY f11.npy .f12.npy ._f9.npy notes1.txt preview.npy", "", plane, [3]int{1, 1, 3}, "preview.npy"},
		{"a1.npy a2.NPY b1.npy b2.npy a3.txt", "a*.npy", plane, [3]int{1, 1, 2}, "--axes"},
		{"a01.npy a02.npy ax.npy", "a%02d.npy", plane, [3]int{1, 1, 2}, "--axes"},
		{"a1 a2 a3", "a[!3]", plane, [3]int{1, 1, 2}, "--axes"},
		{"s1.npy s2.npy", "", [5]int{1, 2, 3, 2, 3}, [3]int{2, 2, 3}, "--axes"},
		{"63x_t1.npy 63x_t2.npy", "", plane, [3]int{2, 1, 1}, ""},
		{"z1_ch0.npy z2_ch0.npy z3_ch0.npy z1_ch1.npy z2_ch1.npy z3_ch1.npy", "", plane, [3]int{1, 2, 3}, ""},
		{"f1_0905.npy f2_1233.npy f3_1240.npy", "", plane, [3]int{1, 1, 3}, "--axes"},
		{"z1.npy z2.npy z4.npy", "", plane, [3]int{1, 1, 3}, "no frame numbered 3"},
		{"z0.npy z5.npy z10.npy", "", plane, [3]int{1, 1, 3}, ""},
		{"r1_k1.npy r1_k2.npy r2_k1.npy r2_k2.npy", "", plane, [3]int{1, 1, 4}, "several numbers"},
	} {
		got := imagetest.Load(t, filepath.Join(folder(t, sample.frame, sample.names), sample.pattern), storage.OpenOptions{})
		said := strings.Join(append(got.Notes, got.Warnings...), "\n")
		if [3]int(got.Shape[:3]) != sample.want || !strings.Contains(said, sample.says) || sample.says == "" && said != "" {
			t.Errorf("%.40s: shape %v, %s", sample.names, got.Shape, said)
		}
		for i, value := range got.Values {
			if value != float64(i/(6*sample.frame[1]*sample.frame[2])) {
				t.Fatalf("%.40s: sample %d is from file %v", sample.names, i, value)
			}
		}
	}
}

func TestDoubtfulFoldersAreRefused(t *testing.T) {
	for names, words := range map[string]string{
		"dapi1.npy dapi2.npy gfp1.npy gfp2.npy": "several sequences",
		"notes.txt":                             "holds no image",
		"f1.npy f01.npy f2.npy":                 "same number",
		"t1_z1.npy t1_z2.npy t2_z1.npy":         "there are 3 files",
	} {
		imagetest.Refused(t, folder(t, plane, names), words)
	}
	root := folder(t, plane, "f1.npy f2.npy")
	imagetest.Refused(t, filepath.Join(root, "g*.npy"), "no file has such a name")
	imagetest.Put(t, filepath.Join(root, "f3.npy"), imagetest.Noise([5]int{1, 1, 1, 3, 3}, storage.Uint8).Bytes(t, ".npy"))
	imagetest.Refused(t, root, `"f3.npy" holds`)
	imagetest.Put(t, filepath.Join(root, "f3.npy"), nil)
	imagetest.Refused(t, root, "f3.npy: it has no bytes")
}
