package defects

import (
	"maps"
	"math"
	"slices"
)

// Padding is a stretch of one value that ends in a single step, after which there is noise. True zero
// counts end in a photon or two, and a blurred object rises over several pixels.

// leastRun is the shortest stretch that counts as padding.
const leastRun = 12

// A tally counts how the runs of one value end.
type tally struct {
	ends, abrupt int
	// blended counts the abrupt ends whose first pixel is part padding, as after interpolation.
	blended int
	// outer says that some run reaches the image's edge.
	outer bool
}

type tallies map[float64]tally

func (all tallies) add(value float64, more tally) {
	t := all[value]
	all[value] = tally{t.ends + more.ends, t.abrupt + more.abrupt, t.blended + more.blended, t.outer || more.outer}
}

// runs visits each stretch of one value that is long enough for padding.
func (l line) runs(visit func(first, end int)) {
	// Any such stretch holds two neighbours at a multiple of this stride.
	const stride = leastRun - 1
	for i := 0; i+1 < l.length; i += stride {
		value := l.values[l.index(i)]
		if value != l.values[l.index(i+1)] {
			continue
		}
		first, end := i, i+2
		for l.at(first-1) == value {
			first--
		}
		for l.at(end) == value {
			end++
		}
		if end-first >= leastRun {
			visit(first, end)
		}
		i = (end - 1) / stride * stride
	}
}

// tallyRuns heeds 0 and the extremes. A picture without noise has runs of any value, so of the others it
// heeds only the commonest, such as a mean that was used for padding, and asks for noise at its ends.
func tallyRuns(w window, values span, shape [3]int, limits Limits) tallies {
	all, others := tallies{}, tallies{}
	for axis := range 2 {
		for number := range w.lines(axis) {
			l := w.line(axis, number)
			l.runs(func(first, end int) {
				value := l.at(first)
				reach := tally{outer: w.Min[axis+1]+first == 0 || w.Min[axis+1]+end == shape[axis+1]}
				if value != 0 && value != values.low && value != values.high {
					others.add(value, reach)
					others.add(value, judgeNoisyEnd(l, value, end, 1))
					others.add(value, judgeNoisyEnd(l, value, first-1, -1))
					return
				}
				all.add(value, reach)
				if limits.softens[axis] {
					all.add(value, judgeEnd(l, value, end, 1, limits.spreads[axis]))
					all.add(value, judgeEnd(l, value, first-1, -1, limits.spreads[axis]))
				}
				for i := first; i < end && limits.softens[1-axis]; i += 4 {
					all.add(value, judgeSides(w.line(1-axis, i), number, limits.spreads[1-axis]))
				}
			})
		}
	}
	if len(others) > 0 {
		value := slices.MaxFunc(slices.Sorted(maps.Keys(others)), func(a, b float64) int { return others[a].ends - others[b].ends })
		all.add(value, others[value])
	}
	return all
}

// judgeNoisyEnd asks for noise that seldom has the run's value, unlike that of a smooth picture in few grey levels.
func judgeNoisyEnd(l line, value float64, at, direction int) tally {
	const pixels = 10
	equal := 0
	for i := range pixels {
		if next := l.at(at + i*direction); math.IsNaN(next) {
			return tally{}
		} else if next == value {
			equal++
		}
	}
	if equal > 2 || turns(l, at, direction, pixels) < 4 {
		return tally{ends: 1}
	}
	return tally{ends: 1, abrupt: 1}
}

// judgeSides looks across a strip that is too narrow to hold runs of its own, such as a thin frame.
func judgeSides(l line, at int, spreads bool) tally {
	value, first, end := l.at(at), at, at+1
	if l.at(at-1) == value {
		return tally{} // a strip is judged once
	}
	for l.at(end) == value && end-first < leastRun {
		end++
	}
	// A line or two inside the image are dead, and are better filled in.
	if end-first == leastRun || end-first <= 2 && first > 0 && end < l.length {
		return tally{}
	}
	if end == l.length {
		return judgeEnd(l, value, first-1, -1, spreads)
	}
	return judgeEnd(l, value, end, 1, spreads)
}

// judgeEnd lets the first pixel after a run be a blend. Unless the PSF spreads a real edge over more
// than that, the next ones must then be very level, and the run must be no saturated plateau.
func judgeEnd(l line, value float64, at, direction int, spreads bool) tally {
	var rise [5]float64
	for i := range rise {
		if rise[i] = (l.at(at+i*direction) - value) * math.Copysign(1, l.at(at)-value); math.IsNaN(rise[i]) {
			return tally{}
		}
	}
	level := func(values []float64, within float64) bool {
		low, high := slices.Min(values), slices.Max(values)
		return low < high && low >= within*high
	}
	hard, soft := level(rise[:4], 0.6), l.at(at) > value && level(rise[1:], 0.9) || spreads && level(rise[1:], 0.8)
	t := tally{ends: 1}
	if hard || soft {
		t.abrupt = 1
	}
	if soft && rise[0] < 0.85*slices.Min(rise[1:]) {
		t.blended = 1
	}
	return t
}

// A padding is the value that fills what was not recorded.
type padding struct {
	value   float64
	blended bool
}

// padding returns the value whose runs end abruptly most often, if they do so as a rule. Any value but
// 0 must reach the edge, or it is more likely a label that was drawn on the picture.
func (all tallies) padding() (found *padding) {
	most := 15
	for _, value := range slices.Sorted(maps.Keys(all)) {
		if t := all[value]; t.abrupt > most && 4*t.abrupt > t.ends && (value == 0 || t.outer) {
			most, found = t.abrupt, &padding{value, 5*t.blended > t.abrupt}
		}
	}
	return found
}

// mark marks the padding of a window. Within leastRun of its rim, some may be missed.
func (p *padding) mark(w window, shape [3]int, kinds []Kind) {
	// A corner's tip is too short for a run, but reaches the edge along both axes.
	toEdge := make([]uint8, len(kinds))
	for axis := range 2 {
		for number := range w.lines(axis) {
			l := w.line(axis, number)
			l.runs(func(first, end int) {
				for i := first; i < end && l.at(first) == p.value; i++ {
					if across := w.line(1-axis, i); across.at(number-1) == p.value || across.at(number+1) == p.value || number == 0 || number == across.length-1 {
						kinds[l.index(i)] = Padding
					}
				}
			})
			for i := 0; w.Min[axis+1] == 0 && l.at(i) == p.value; i++ {
				toEdge[l.index(i)] |= 1 << axis
			}
			for i := l.length - 1; w.Max[axis+1] == shape[axis+1] && l.at(i) == p.value; i-- {
				toEdge[l.index(i)] |= 1 << axis
			}
		}
	}
	for i, axes := range toEdge {
		if axes == 3 {
			kinds[i] = Padding
		}
	}
	if p.blended {
		markRim(w, kinds)
	}
}

func markRim(w window, kinds []Kind) {
	for i, kind := range kinds {
		if kind != Padding {
			continue
		}
		y, x := i/w.width, i%w.width
		for row := max(y-1, 0); row < min(y+2, w.height); row++ {
			for column := max(x-1, 0); column < min(x+2, w.width); column++ {
				if at := row*w.width + column; kinds[at] == Sound {
					kinds[at] = Rim
				}
			}
		}
	}
}
