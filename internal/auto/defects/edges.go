package defects

import "math"

// At the image's edge a pixel lacks neighbours on one side, so they are mirrored about it. The flank of
// a star outside falls steeply too, and these tests ask for more than the usual one.

const neighbourhoodEdge = 2*spikeReach + 1

// judgeMirrored returns the verdict on a pixel along one axis.
func (t *spikeTest) judgeMirrored(w window, axis, y, x int) (Kind, error) {
	const edge = neighbourhoodEdge
	mirrored := func(centre, offset, length int) int {
		if at := centre + offset; at >= 0 && at < length {
			return at
		}
		return centre - offset
	}
	around, kinds := window{height: edge, width: edge, values: make([]float64, edge*edge)}, make([]Kind, edge*edge)
	for i := range around.values {
		around.values[i] = w.values[mirrored(y, i/edge-spikeReach, w.height)*w.width+mirrored(x, i%edge-spikeReach, w.width)]
	}
	err := t.judge(around, axis, spikeReach, spikeReach, kinds)
	return kinds[len(kinds)/2], err
}

// markCorners tests the pixels that are near an edge along both axes. Both must agree.
func (t *spikeTest) markCorners(w window, kinds []Kind) error {
	for _, y := range [4]int{0, 1, w.height - 2, w.height - 1} {
		for _, x := range [4]int{0, 1, w.width - 2, w.width - 1} {
			down, err := t.judgeMirrored(w, 0, y, x)
			if err != nil {
				return err
			} else if down == Sound {
				continue
			}
			if across, err := t.judgeMirrored(w, 1, y, x); err != nil {
				return err
			} else if across == down {
				kinds[y*w.width+x] = down
			}
		}
	}
	return nil
}

// markStamps tests the first and the last row, into which cameras write a frame's number or time.
func (t *spikeTest) markStamps(w window, kinds []Kind) error {
	const steepness = 32
	for _, edge := range [2]struct{ row, inwards int }{{0, 1}, {w.height - 1, -1}} {
		for x := 0; t.pairs[0] && x < w.width; x++ {
			l := w.line(0, x)
			next := l.at(edge.row + edge.inwards)
			if !(l.at(edge.row)-next > max(steepness*math.Abs(next-l.at(edge.row+2*edge.inwards)), 4*t.thresholdAt(next))) {
				continue
			}
			if kind, err := t.judgeMirrored(w, 0, edge.row, x); err != nil {
				return err
			} else if kind == Hot {
				kinds[l.index(edge.row)] = Hot
			}
		}
	}
	return nil
}
