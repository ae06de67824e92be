package defects

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/proxtile/proxtile/internal/auto/estimate"
	"github.com/proxtile/proxtile/partition"
)

// A blurred image cannot rise and fall within one pixel while it is level on both sides. Each axis is
// tested alone, so that a bad row, a bad column or the track of a cosmic ray is found across it.

// spikeReach is how far from a pixel the test looks.
const spikeReach = 6

// A spike is one or two pixels, measured against the straight line through their neighbours.
type spike struct {
	base, height float64
	// step is the most that two pixels beside it differ, apart from that line's slope.
	step float64
}

// measureSpike gives NaN where too few pixels beside it are known.
func measureSpike(l line, first, width int) spike {
	last := first + width - 1
	before, after := l.at(first-1), l.at(last+1)
	slope := (after - before) / float64(width+1)
	s := spike{base: (before + after) / 2, height: l.at(first) - before - slope}
	if other := l.at(last) - after + slope; s.height > 0 {
		s.height = max(min(s.height, other), 0)
	} else {
		s.height = min(max(s.height, other), 0)
	}
	s.step = max(math.Abs(before-l.at(first-2)-slope), math.Abs(l.at(last+2)-after-slope))
	for _, outer := range [2]float64{l.at(first-2) - l.at(first-3), l.at(last+3) - l.at(last+2)} {
		if step := math.Abs(outer - slope); step > s.step {
			s.step = step
		}
	}
	return s
}

// A threshold is the excess that noise does not reach at one brightness, and the usual height there.
type threshold struct{ level, excess, height float64 }

// A spikeTest tells spikes from noise.
type spikeTest struct {
	Limits
	// thresholds rise with the level. darkest is the level from which they are extrapolated.
	thresholds []threshold
	darkest    float64
	// highest may be the level of saturation, which is flat whatever the light.
	highest float64
	// photons is the camera's noise, which is costly to estimate and rarely needed.
	photons func() (estimate.Model, error)
}

// learnSpikes returns nil where no spike can be told from the picture.
func learnSpikes(ctx context.Context, data Data, limits Limits) (*spikeTest, error) {
	if limits.spike == [2]float64{} {
		return nil, nil
	}
	windows, err := data.sample(ctx)
	values := sortedValues(windows, 1<<15)
	if err != nil || len(values) == 0 {
		return nil, err
	}
	test := &spikeTest{Limits: limits, darkest: quantile(values, 0.01), highest: values[len(values)-1]}
	// A bad column swells the tail along the rows only, so the quieter axis speaks for both.
	for axis, factor := range limits.spike {
		if found := learnThresholds(windows, axis, factor, values); found != nil && (test.thresholds == nil || found[0].excess < test.thresholds[0].excess) {
			test.thresholds = found
		}
	}
	if test.thresholds == nil || test.seesSteps(windows) {
		return nil, nil
	}
	plain := *test
	test.photons = sync.OnceValues(func() (estimate.Model, error) { return plain.noiseWithoutSpikes(ctx, data) })
	return test, nil
}

// seesSteps reports whether edges of a single step are common along both axes. The picture is then
// sharper than its PSF says, and may hold real details of one pixel.
func (t *spikeTest) seesSteps(windows []window) bool {
	const common = 0.002
	for axis := range 2 {
		steps, pixels := 0, 0
		for _, w := range windows {
			for number := 0; number < w.lines(axis); number += 1 + len(windows)/64 {
				l := w.line(axis, number)
				pixels += l.length
				for i := 1; i+2 < l.length; i++ {
					step, level := math.Abs(l.at(i+1)-l.at(i)), (l.at(i)+l.at(i+1))/2
					if step > t.thresholds[0].excess && step > 5*max(math.Abs(l.at(i)-l.at(i-1)), math.Abs(l.at(i+2)-l.at(i+1))) && step > 7*t.usualHeight(level) {
						steps++
					}
				}
			}
		}
		if float64(steps) <= common*float64(pixels) {
			return false
		}
	}
	return true
}

// learnThresholds extrapolates the tail of the excess in bins of brightness. A heavy tail, as from a
// photomultiplier, thus gets a high threshold.
func learnThresholds(windows []window, axis int, factor float64, values []float64) (thresholds []threshold) {
	const leastBin, mostSamples = 800, 1 << 15
	var samples []threshold
	low, high := values[0], values[len(values)-1]
	for _, w := range windows {
		for number := 0; number < w.lines(axis) && factor > 0; number += 1 + len(windows)*len(w.values)/mostSamples {
			l := w.line(axis, number)
			for i := range l.length {
				// Stuck pixels may be too many to pass for a tail.
				if s := measureSpike(l, i, 1); !math.IsNaN(s.height+s.step) && (l.at(i) != low && l.at(i) != high || s.height == 0) {
					samples = append(samples, threshold{(l.at(i-2) + l.at(i+2)) / 2, math.Abs(s.height) - factor*s.step, math.Abs(s.height)})
				}
			}
		}
	}
	slices.SortFunc(samples, func(a, b threshold) int { return cmp.Compare(a.level, b.level) })
	least := max(6*smallestStep(values), 1e-3*(quantile(values, 0.99)-quantile(values, 0.01)))
	for len(samples) >= leastBin {
		size := len(samples) / 2
		if size < leastBin {
			size = len(samples)
		}
		for size < len(samples) && samples[size].level == samples[size-1].level {
			size++
		}
		excesses, heights := make([]float64, size), make([]float64, size)
		for i := range excesses {
			excesses[i], heights[i] = samples[i].excess, samples[i].height
		}
		slices.Sort(excesses)
		slices.Sort(heights)
		// Structure makes the excess negative, and must not pass for a wide tail.
		high, low := max(quantile(excesses, 0.99), 0), quantile(excesses, 0.95)
		if len(thresholds) > 0 {
			low = max(low, -high-least/8)
		}
		least = max(least, high+5*(high-low))
		thresholds, samples = append(thresholds, threshold{samples[size/2].level, least, quantile(heights, 0.5)}), samples[size:]
	}
	return thresholds
}

// smallestStep returns the distance between the closest values, which is one count of whole numbers.
func smallestStep(sorted []float64) (step float64) {
	for i := 1; i < len(sorted); i++ {
		if gap := sorted[i] - sorted[i-1]; gap > 0 && (step == 0 || gap < step) {
			step = gap
		}
	}
	return step
}

func (t *spikeTest) thresholdAt(level float64) float64 {
	for _, known := range t.thresholds {
		if level <= known.level {
			return known.excess
		}
	}
	// Noise grows no faster than the root of the light.
	top := t.thresholds[len(t.thresholds)-1]
	return top.excess * math.Sqrt(max(1, (level-t.darkest)/max(top.level-t.darkest, top.excess/4)))
}

// usualHeight interpolates as photon noise grows.
func (t *spikeTest) usualHeight(level float64) float64 {
	below := t.thresholds[0]
	for _, above := range t.thresholds[1:] {
		if level < above.level {
			share := max(level-below.level, 0) / (above.level - below.level)
			return math.Sqrt((1-share)*below.height*below.height + share*above.height*above.height)
		}
		below = above
	}
	return below.height
}

// mark marks the spikes of a window. Those within spikeReach of its rim may be missed.
func (t *spikeTest) mark(w window, kinds []Kind) error {
	least := 2 * t.thresholds[0].excess
	for y := range w.height {
		row := w.values[y*w.width:][:w.width]
		for x, value := range row {
			if y > 0 && y < w.height-1 && math.Abs(2*value-w.values[(y-1)*w.width+x]-w.values[(y+1)*w.width+x]) > least {
				if err := t.judge(w, 0, x, y, kinds); err != nil {
					return err
				}
			}
			if x > 0 && x < w.width-1 && math.Abs(2*value-row[x-1]-row[x+1]) > least {
				if err := t.judge(w, 1, y, x, kinds); err != nil {
					return err
				}
			}
		}
	}
	if markDeadLines(w, kinds); min(w.height, w.width) < neighbourhoodEdge {
		return nil
	}
	return cmp.Or(t.markCorners(w, kinds), t.markStamps(w, kinds))
}

func (t *spikeTest) judge(w window, axis, number, at int, kinds []Kind) error {
	l := w.line(axis, number)
	for i, factor := range [2]float64{t.spike[axis], pairSpike} {
		width := i + 1
		if t.spike[axis] == 0 || width == 2 && !t.pairs[axis] {
			break
		}
		s := measureSpike(l, at, width)
		if !(math.Abs(s.height)-factor*s.step > float64(2*width-1)*t.thresholdAt(s.base)) || !t.standsAlone(w, axis, number, at, width, s) {
			continue
		}
		// A photon or a few, in the dark, stand far above the noise of their neighbours.
		const deviations = 7
		halfway := s.base + max(s.height, 0)/2
		if math.Abs(s.height) < deviations*t.usualHeight(halfway) {
			continue
		}
		if t.photons != nil {
			noise, err := t.photons()
			if err != nil {
				return err
			}
			if s.height*s.height < deviations*deviations*noise.Variance(halfway) {
				continue
			}
		}
		for j := range width {
			if kinds[l.index(at+j)] = Hot; s.height < 0 {
				kinds[l.index(at+j)] = Dead
			}
		}
	}
	return nil
}

// standsAlone holds a spike against the roughness all round it. One line alone can be level by chance,
// in a crowded or noisy place.
func (t *spikeTest) standsAlone(w window, axis, number, at, width int, s spike) bool {
	const lines, times = 3, 8
	var rough []float64
	for beside := max(number-lines, 0); beside <= min(number+lines, w.lines(axis)-1); beside++ {
		l := w.line(axis, beside)
		for _, i := range [4]int{at - 3, at - 2, at + width + 1, at + width + 2} {
			if bend := math.Abs(l.at(i) - (l.at(i-1)+l.at(i+1))/2); l.at(i) == t.highest && bend == 0 {
				return false
			} else if !math.IsNaN(bend) {
				rough = append(rough, bend)
			}
		}
	}
	slices.Sort(rough)
	return len(rough) > 0 && math.Abs(s.height) > times*quantile(rough, 0.6)
}

func (t *spikeTest) noiseWithoutSpikes(ctx context.Context, data Data) (estimate.Model, error) {
	volumes := make([]estimate.Volume, len(data.Times))
	for time := range volumes {
		volumes[time] = func(ctx context.Context, box partition.Box, dst []float64) error {
			w, err := data.read(ctx, piece{time, box}, spikeReach)
			if err != nil {
				return err
			}
			kinds := make([]Kind, len(w.values))
			err = t.mark(w, kinds)
			w.blank(kinds)
			return cmp.Or(err, w.volume()(ctx, box, dst))
		}
	}
	sample, err := estimate.Gather(ctx, data.Shape, volumes...)
	return estimate.Noise(sample), err
}

// blank sets the marked pixels to NaN.
func (w window) blank(kinds []Kind) {
	for i, kind := range kinds {
		if kind != Sound {
			w.values[i] = math.NaN()
		}
	}
}

// volume reads the window at the image's coordinates.
func (w window) volume() estimate.Volume {
	return func(_ context.Context, box partition.Box, dst []float64) error {
		for y := box.Min[1]; y < box.Max[1]; y++ {
			copy(dst[box.Index(box.Min[0], y, box.Min[2]):][:box.Size()[2]], w.values[w.Index(w.Min[0], y, box.Min[2]):])
		}
		return nil
	}
}
