package tiles

import "unsafe"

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
	both := k.row(rowD, (len(x)+litBlock-1)&-litBlock)
	clear(both[len(x):])
	k.set.UniteRows(both[:len(x)], x, point)
	words := unsafe.Slice((*[litBlock / 2]uint64)(unsafe.Pointer(&both[0])), len(both)*sizeOf[T]()/(4*litBlock))
	for i := range words {
		if w := &words[i]; w[0]|w[1]|w[2]|w[3]|w[4]|w[5]|w[6]|w[7] == 0 {
			continue
		}
		start := from + i*4/sizeOf[T]()*litBlock
		end := min(start+litBlock, from+len(x))
		if n := len(t.lit); n > before && t.lit[n-1].to >= start-litBlock { // a gap of one block costs less than a call
			t.lit[n-1].to = end
		} else {
			t.lit = append(t.lit, litRun{start, end})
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
