package main

const cacheLine = 64

// writeCopyBlock ends each row with a vector that overlaps the one before, so it needs no mask.
func writeCopyBlock(f *function) {
	const dstArray, srcArray, aheadArray = 0, 1, 2
	starts := []string{f.integerFrom(f.argument(0)), f.integerFrom(f.argument(1)), f.bytesFrom(f.argument(6))}
	f.integer(intAdd, starts[srcArray], starts[aheadArray])
	last, rows := f.bytesFrom(f.argument(2)), f.integerFrom(f.argument(3))
	pitches := []string{f.bytesFrom(f.argument(4)), f.bytesFrom(f.argument(5))}
	at, left := f.newInteger(), f.newInteger()
	f.address = func(p place) string { return f.isa.indexed(f, starts[p.array], at, 1, 0) }
	copyVector := func() {
		g := newGraph(f.size)
		g.prefetch(place{array: aheadArray})
		g.store(place{array: dstArray}, g.load(place{array: srcArray}))
		f.run(g.takeCode())
	}
	f.integer(intSub, immediate(f.isa.bytes()), last)
	f.repeat("row", rows, 1, func() {
		f.integer(intMove, "$0", at)
		f.integer(intMove, last, left)
		f.repeat("vector", left, f.isa.bytes(), func() {
			copyVector()
			f.integer(intAdd, immediate(f.isa.bytes()), at)
		})
		f.integer(intMove, last, at)
		copyVector()
		for i, start := range starts {
			f.integer(intAdd, pitches[min(i, srcArray)], start)
		}
	})
	f.isa.leave(f)
}

func writePrefetch(f *function) {
	if f.isa == (neon{}) { // whose code has no prefetches
		f.isa.leave(f)
		return
	}
	start, width := f.integerFrom(f.argument(0)), f.bytesFrom(f.argument(1))
	rows, pitch := f.integerFrom(f.argument(2)), f.bytesFrom(f.argument(3))
	at, left := f.newInteger(), f.newInteger()
	f.address = func(place) string { return f.isa.indexed(f, start, at, 1, 0) }
	request := func() {
		g := newGraph(f.size)
		g.prefetch(place{})
		f.run(g.takeCode())
	}
	f.repeat("row", rows, 1, func() {
		f.integer(intMove, "$0", at)
		f.integer(intMove, width, left)
		f.repeat("line", left, cacheLine, func() {
			request()
			f.integer(intAdd, immediate(cacheLine), at)
		})
		f.integer(intMove, width, at) // A row that starts inside a line may touch one more.
		f.integer(intSub, "$1", at)
		request()
		f.integer(intAdd, pitch, start)
	})
	f.isa.leave(f)
}
