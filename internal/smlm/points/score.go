// Package points reads tables of molecules and compares them.
package points

import (
	"maps"
	"math"
	"slices"
)

// A Point is a molecule in one frame, in nm.
type Point struct {
	Frame int
	X, Y  float64
}

// A Score compares two tables at one radius. Ratios with nothing to count are NaN.
type Score struct {
	Radius                     float64
	Matched, Spurious, Missed  int
	Jaccard, Precision, Recall float64
	RMS                        float64 // the distance within the pairs
}

// byFrame returns both tables frame by frame, for every frame that either has.
func byFrame(found, truth []Point) (frames [][2][]Point) {
	lists := map[int][2][]Point{}
	for side, table := range [2][]Point{found, truth} {
		for _, p := range table {
			both := lists[p.Frame]
			both[side] = append(both[side], p)
			lists[p.Frame] = both
		}
	}
	for _, frame := range slices.Sorted(maps.Keys(lists)) {
		frames = append(frames, lists[frame])
	}
	return frames
}

// Compare matches the tables within each frame and pools the counts.
func Compare(found, truth []Point, radius float64) Score {
	matched, squares := 0, 0.0
	for _, frame := range byFrame(found, truth) {
		for _, pair := range Match(frame[0], frame[1], radius) {
			a, b := frame[0][pair.Found], frame[1][pair.True]
			matched, squares = matched+1, squares+(a.X-b.X)*(a.X-b.X)+(a.Y-b.Y)*(a.Y-b.Y)
		}
	}
	n := float64(matched)
	return Score{
		Radius: radius, Matched: matched, Spurious: len(found) - matched, Missed: len(truth) - matched,
		Jaccard:   n / float64(len(found)+len(truth)-matched),
		Precision: n / float64(len(found)), Recall: n / float64(len(truth)), RMS: math.Sqrt(squares / n),
	}
}

// GridJaccard is the IR-VMILA paper's index: both tables become lit cells of a grid with the given
// step, cells match when at most tolerance cells apart, and the index is averaged over the frames.
func GridJaccard(found, truth []Point, step float64, tolerance int) float64 {
	lit := func(table []Point) (cells []Point) {
		seen := map[Point]bool{}
		for _, p := range table {
			if cell := (Point{X: math.Floor(p.X / step), Y: math.Floor(p.Y / step)}); !seen[cell] {
				seen[cell], cells = true, append(cells, cell)
			}
		}
		return cells
	}
	frames, sum := byFrame(found, truth), 0.0
	for _, frame := range frames {
		a, b := lit(frame[0]), lit(frame[1])
		matched := len(Match(a, b, float64(tolerance)))
		sum += float64(matched) / float64(len(a)+len(b)-matched)
	}
	return sum / float64(len(frames))
}
