package main

import (
	"fmt"
	"math/bits"
	"slices"
)

var radices = []int{2, 3, 4, 5, 6, 7, 8, 9, 10, 12}

// routines returns the loops of the kernel package's routines.go. Each is written once for all
// instruction sets.
func routines() []*signature {
	transposition := []param{{"columns", "[]T"}, {"rows", "[]T"}, {"pitch", "int"}, {"squares", "int"}}
	sums := []param{{"dst", "[]T"}, {"src", "[]T"}, {"offsets", "[]int"}, {"weights", "[]T"}, {"width", "int"}, {"pitch", "int"}}
	all := []*signature{
		{name: "combine", slot: "combine", file: "routines", params: sums, write: func(f *function) { writeCombine(f, 1) }},
		{name: "combineBatch", slot: "combineBatch", file: "routines", params: sums, write: func(f *function) { writeCombine(f, 4) }},
		{name: "gather", slot: "gather", file: "routines", params: transposition, write: func(f *function) { writeTranspose(f, true) }},
		{name: "scatter", slot: "scatter", file: "routines", params: transposition, write: func(f *function) { writeTranspose(f, false) }},
		{name: "copyBlock", slot: "copyBlock", file: "routines", write: writeCopyBlock,
			params: []param{{"dst", "[]T"}, {"src", "[]T"}, {"width", "int"}, {"rows", "int"}, {"dstPitch", "int"}, {"srcPitch", "int"}, {"ahead", "int"}}},
		{name: "prefetch", slot: "prefetch", file: "routines", params: []param{{"first", "*T"}, {"width", "int"}, {"rows", "int"}, {"pitch", "int"}}, write: writePrefetch},
		{name: "collect", slot: "collect", file: "routines", params: []param{{"column", "[]T"}, {"src", "[]T"}, {"offsets", "[]int"}}, write: writeCollect},
		{name: "filterColumn", slot: "filterColumn", file: "routines", write: writeFilterColumn,
			params: []param{{"dst", "[]T"}, {"column", "[]T"}, {"filter", "[]T"}, {"at", "int"}, {"pitch", "int"}, {"taps", "int"}}},
	}
	for _, radix := range radices {
		for _, direction := range []string{"forward", "inverse"} {
			all = append(all, &signature{
				name: fmt.Sprint(direction, radix), slot: fmt.Sprintf("%s[%d]", direction, radix), file: "butterfly",
				params: []param{{"re", "[]T"}, {"im", "[]T"}, {"twiddles", "[]T"}, {"run", "int"}, {"blocks", "int"}, {"ahead", "*T"}},
				write:  func(f *function) { writeButterflies(f, radix, direction == "inverse") },
			})
		}
	}
	return all
}

func immediate(n int) string { return fmt.Sprint("$", n) }

func (f *function) integer(o integerOp, operands ...string) { f.isa.integer(f, o, operands...) }

// newInteger returns an integer register that nothing else uses.
func (f *function) newInteger() string {
	f.integers++
	return f.isa.general()[f.integers-1]
}

func (f *function) integerFrom(operand string) string {
	r := f.newInteger()
	f.integer(intMove, operand, r)
	return r
}

// repeat emits a loop that runs at least once, and counts a register down to 0.
func (f *function) repeat(label, counter string, step int, body func()) {
	f.label(label)
	body()
	f.integer(intSub, immediate(step), counter)
	f.integer(intCompare, counter, "$0")
	f.integer(jumpIfGreater, label)
}

// A stride holds the odd multiples of a distance in bytes; an address scales them for the even ones.
type stride map[int]string

func (f *function) newStride(samples string, count int) stride {
	s := stride{1: f.bytesFrom(samples)}
	for odd := 3; odd < count; odd += 2 {
		s[odd] = f.integerFrom(s[odd-2])
		f.integer(intAdd, s[1], s[odd])
		f.integer(intAdd, s[1], s[odd])
	}
	return s
}

func (s stride) address(f *function, base string, multiple, offset int) string {
	if multiple == 0 {
		return f.isa.indexed(f, base, "", 0, offset)
	}
	scale := multiple & -multiple
	return f.isa.indexed(f, base, s[multiple/scale], scale, offset)
}

// advance adds a multiple of the distance to a pointer.
func (s stride) advance(f *function, pointer string, multiple int) {
	f.integer(intAdd, s[(multiple-1)|1], pointer)
	if multiple%2 == 0 {
		f.integer(intAdd, s[1], pointer)
	}
}

func writeButterflies(f *function, radix int, inverse bool) {
	code := butterfly(f.size, radix, inverse)
	arrays := []string{f.integerFrom(f.argument(0)), f.integerFrom(f.argument(1)), f.integerFrom(f.argument(2))}
	runs, blocks, left := f.newStride(f.argument(3), radix), f.integerFrom(f.argument(4)), f.newInteger()
	arrays = append(arrays, f.integerFrom(f.argument(5)))
	code = withPrefetches(code, radix*f.isa.bytes(), f.size)
	f.address = func(at place) string {
		if at.array >= twiddleArray {
			return f.isa.indexed(f, arrays[at.array], "", 0, at.offset*f.size)
		}
		return runs.address(f, arrays[at.array], at.offset, 0)
	}
	f.hoist(code, nil, nil)
	f.repeat("block", blocks, 1, func() {
		f.integer(intMove, runs[1], left)
		f.repeat("vector", left, f.isa.bytes(), func() {
			f.run(code)
			f.integer(intAdd, immediate(f.isa.bytes()), arrays[realArray])
			f.integer(intAdd, immediate(f.isa.bytes()), arrays[imaginaryArray])
			f.integer(intAdd, immediate(radix*f.isa.bytes()), arrays[aheadArray])
		})
		runs.advance(f, arrays[realArray], radix-1)
		runs.advance(f, arrays[imaginaryArray], radix-1)
		f.integer(intAdd, immediate(2*(radix-1)*f.size), arrays[twiddleArray])
	})
	f.isa.leave(f)
}

// withPrefetches spreads requests for so many bytes of the array ahead evenly over a butterfly.
func withPrefetches(code []*node, bytes, size int) []*node {
	g := newGraph(size)
	for offset := 0; offset < bytes; offset += cacheLine {
		g.prefetch(place{aheadArray, offset / size})
	}
	gap := len(code) / len(g.effects)
	for i, request := range slices.Backward(g.effects) {
		code = slices.Insert(code, i*gap, request)
	}
	return code
}

// writeTranspose builds each vector from 16-byte pieces of several source vectors, which leaves
// only shuffles within a piece, the cheap kind.
func writeTranspose(f *function, gather bool) {
	const source, target = 0, 1
	lanes, inPiece := f.lanes(), 16/f.size
	g := newGraph(f.size)
	zip := func(size int, a, b *node) []*node {
		return []*node{
			g.intern(key{op: opZipLow, size: size, args: [3]*node{a, b}}),
			g.intern(key{op: opZipHigh, size: size, args: [3]*node{a, b}}),
		}
	}
	for first := 0; first < lanes; first += inPiece {
		v := make([]*node, inPiece)
		for i := range v {
			for piece := range lanes / inPiece {
				at := place{source, (piece*inPiece+i)*lanes + first}
				v[i] = g.intern(key{op: opLoadPiece, size: f.size, imm: uint64(piece), place: at, args: [3]*node{v[i]}})
			}
		}
		transposed := zip(f.size, v[0], v[1])
		if inPiece == 4 {
			rest := zip(4, v[2], v[3])
			transposed = append(zip(8, transposed[0], rest[0]), zip(8, transposed[1], rest[1])...)
		}
		for i, n := range transposed {
			g.store(place{target, (first + i) * lanes}, n)
		}
	}
	columns, rows := f.integerFrom(f.argument(0)), f.integerFrom(f.argument(1))
	pitch, squares := f.newStride(f.argument(2), lanes), f.integerFrom(f.argument(3))
	f.address = func(at place) string {
		if (at.array == source) == gather {
			return pitch.address(f, rows, at.offset/lanes, at.offset%lanes*f.size)
		}
		return f.isa.indexed(f, columns, "", 0, at.offset*f.size)
	}
	f.repeat("square", squares, 1, func() {
		f.run(g.takeCode())
		f.integer(intAdd, immediate(lanes*f.isa.bytes()), columns)
		f.integer(intAdd, immediate(f.isa.bytes()), rows)
	})
	f.isa.leave(f)
}

// accumulators is how many sums a routine keeps in registers, from the eighth on.
func (f *function) accumulators() int { return len(f.isa.registers(false)) / 2 }

// writeCombine keeps several vectors of sums in registers while it goes through the weights.
// Several rows of output share each load.
func writeCombine(f *function, rows int) {
	const dstArray, srcArray, weightArray = 0, 1, 2
	dst, src, left := f.integerFrom(f.argument(0)), f.integerFrom(f.argument(1)), f.integerFrom(f.argument(4))
	offset, weight, taps, from := f.newInteger(), f.newInteger(), f.newInteger(), f.newInteger()
	pitch := f.newStride(f.argument(5), rows)
	for vectors := min(f.accumulators()/rows, 8); vectors > 0; vectors /= 2 {
		f.address = func(at place) string {
			switch at.array {
			case dstArray:
				return pitch.address(f, dst, at.offset/vectors, at.offset%vectors*f.isa.bytes())
			case srcArray:
				return f.isa.indexed(f, from, "", 0, at.offset*f.isa.bytes())
			}
			return f.isa.indexed(f, weight, "", 0, at.offset*f.size)
		}
		g := newGraph(f.size)
		var totals []*node
		f.pins = map[*node]int{}
		for i := range rows * vectors {
			totals = append(totals, g.intern(key{op: opTotal, size: f.size, place: place{array: i}}))
			f.pins[totals[i]] = 8 + i
		}
		start, end := fmt.Sprint("by", vectors), fmt.Sprint("after", vectors)
		f.label(start)
		f.integer(intCompare, left, immediate(vectors*f.lanes()))
		f.integer(jumpIfLess, end)
		for _, total := range totals {
			f.isa.fetch(&allocator{function: f}, g.bits(f.size, 0), f.pins[total])
		}
		f.integer(intMove, f.argument(2), offset)
		f.integer(intMove, f.argument(3), weight)
		f.integer(intMove, f.length(2), taps)
		f.repeat(fmt.Sprint("tap", vectors), taps, 1, func() {
			f.integer(intMove, "("+offset+")", from)
			f.integer(intShift, immediate(bits.TrailingZeros(uint(f.size))), from)
			f.integer(intAdd, src, from)
			for i, total := range totals {
				factor, sample := g.broadcast(place{weightArray, i / vectors}), g.load(place{srcArray, i % vectors})
				g.effect(key{op: opSumProduct, size: f.size, args: [3]*node{total, factor, sample}})
			}
			f.run(g.takeCode())
			f.integer(intAdd, "$8", offset)
			f.integer(intAdd, immediate(rows*f.size), weight)
		})
		for i, total := range totals {
			g.store(place{dstArray, i}, total)
		}
		f.run(g.takeCode())
		f.integer(intAdd, immediate(vectors*f.isa.bytes()), dst)
		f.integer(intAdd, immediate(vectors*f.isa.bytes()), src)
		f.integer(intSub, immediate(vectors*f.lanes()), left)
		f.integer(jump, start)
		f.label(end)
	}
	f.isa.leave(f)
}
