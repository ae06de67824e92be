package tiles

import "bytes"

// A sparse penalty leaves most of x, and of the way d to its prox point, at exactly 0. Such pixels add
// nothing to a pointwise sum, so a step notes once where the others are, and its sums visit only those.

// litBlock is how many pixels are skipped or visited together.
const litBlock = 16

// A litRun is pixels of one chunk, counted from the start of the tile.
type litRun struct{ from, to int }

// sparse reports whether the prox is a closed form that puts pixels at 0.
func (e *engine[T]) sparse() bool {
	return len(e.model.Norms)+len(e.model.Haars) == 0 && (e.model.L1 > 0 || e.hasThresholds())
}

// noteLit records the blocks of a chunk in which x or its prox point is not 0, and returns their runs.
func (k *task[T]) noteLit(from int, x, point []T) []litRun {
	t, before := k.t, len(k.t.lit)
	dark := func(start, end int) bool {
		zeros := bytesOf(k.store.zeros[:end-start])
		return bytes.Equal(bytesOf(point[start:end]), zeros) && bytes.Equal(bytesOf(x[start:end]), zeros)
	}
	// Long stretches are ruled out first, at a fraction of the calls.
	const stretch = 8 * litBlock
	for first := 0; first < len(x); first += stretch {
		last := min(first+stretch, len(x))
		if dark(first, last) {
			continue
		}
		for start := first; start < last; start += litBlock {
			end := min(start+litBlock, last)
			switch n := len(t.lit); {
			case dark(start, end):
			case n > before && t.lit[n-1].to >= from+start-litBlock: // a gap of one block costs less than a call
				t.lit[n-1].to = from + end
			default:
				t.lit = append(t.lit, litRun{from + start, from + end})
			}
		}
	}
	return t.lit[before:]
}

// eachLit visits, in pieces no longer than a chunk, all pixels at which x or d may not be 0.
func (k *task[T]) eachLit(length int, visit func(from, to int)) {
	if !k.t.hasLit {
		chunks(length, visit)
		return
	}
	for _, run := range k.t.lit {
		visit(run.from, run.to)
	}
}
