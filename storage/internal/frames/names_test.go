package frames

import (
	"slices"
	"strings"
	"testing"

	"github.com/proxtile/proxtile/storage/internal/place"
)

// FuzzNames holds that an arrangement uses each file exactly once.
func FuzzNames(f *testing.F) {
	f.Add("t1_z1.tif/t1_z2.tif/t2_z1.tif/t2_z2.TIF", "t[12]_z%d*.tif")
	f.Add("c1.png/c02.png/.c3.png/b.fits.gz", "?*")
	f.Fuzz(func(t *testing.T, listing, pattern string) {
		inFolder, _, _ := sequenceIn(strings.Split(listing, "/"))
		matched, _ := matching(strings.Split(listing, "/"), pattern)
		for _, names := range [][]string{inFolder, matched} {
			if slices.SortFunc(names, place.CompareNaturally); len(names) == 0 {
				continue
			}
			a, err := arrange(names, [5]int{1, 1, 1, 1, 1})
			last := (a.counts[0]-1)*a.strides[0] + (a.counts[1]-1)*a.strides[1] + (a.counts[2]-1)*a.strides[2]
			if err == nil && (a.counts[0]*a.counts[1]*a.counts[2] != len(names) || last != len(names)-1) {
				t.Errorf("%q: %+v", names, a)
			}
		}
	})
}
