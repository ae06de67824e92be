package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// An isa is an instruction set.
type isa interface {
	name() string
	arch() string
	bytes() int // of a vector
	registers(mask bool) []int

	emit(a *allocator, n *node)
	fetch(a *allocator, n *node, register int) // from wherever in memory the value is
	spill(f *function, register, slot int)
	move(f *function, to, from int)

	kernel(f *function, l *loop)
	general() []string // the integer registers that a routine may use
	integer(f *function, o integerOp, operands ...string)
	indexed(f *function, base, index string, scale, offset int) string
	leave(f *function)
	frame(f *function) (size int, setUp []string)
}

// An integerOp is a step of a routine's bookkeeping. Operands are in Go's order, the target last.
type integerOp int

const (
	intMove integerOp = iota
	intAdd
	intSub
	intShift
	intCompare // of a register with a constant
	jumpIfLess
	jumpIfGreater
	jump
)

// A function is the assembly of one signature for one instruction set and precision.
type function struct {
	*signature
	isa       isa
	size      int // bytes a sample
	constants map[uint64]bool
	lines     []string
	slots     int                // vectors on the stack
	integers  int                // integer registers in use
	pins      map[*node]int      // uniform values that keep a register
	homes     map[*node]int      // uniform values that keep a stack slot
	partial   bool               // loads and stores must stay inside the row
	address   func(place) string // may emit code, so its result is good for one instruction
}

func (f *function) lanes() int { return f.isa.bytes() / f.size }

func (f *function) op(mnemonic string, operands ...string) {
	f.lines = append(f.lines, strings.TrimRight("\t"+mnemonic+" "+strings.Join(operands, ", "), " "))
}

func (f *function) opf(format string, args ...any) {
	f.lines = append(f.lines, "\t"+fmt.Sprintf(format, args...))
}

func (f *function) label(name string) { f.lines = append(f.lines, name+":") }

func (f *function) newSlot() int {
	f.slots++
	return f.slots - 1
}

// offsets returns where each parameter and then each result lies among the arguments, and their size.
func (f *function) offsets() (offsets []int, end int) {
	place := func(size, alignment int) {
		end = (end + alignment - 1) / alignment * alignment
		offsets = append(offsets, end)
		end += size
	}
	for _, p := range f.params {
		switch {
		case p.isSlice():
			place(24, 8)
		case p.typ == "T":
			place(f.size, f.size)
		default:
			place(8, 8)
		}
	}
	for range f.results {
		place(8, 8)
	}
	return offsets, end
}

// asmName keeps a parameter from being read as a register, as g would be.
func asmName(name string, index int) string {
	if name == "_" {
		return fmt.Sprint("unused", index)
	}
	return name + "Arg"
}

// argument returns the operand for a parameter; for a slice, that of its address.
func (f *function) argument(index int) string {
	offsets, _ := f.offsets()
	name := asmName(f.params[index].name, index)
	if f.params[index].isSlice() {
		name += "_base"
	}
	return fmt.Sprintf("%s+%d(FP)", name, offsets[index])
}

func (f *function) length(index int) string {
	offsets, _ := f.offsets()
	return fmt.Sprintf("%s_len+%d(FP)", asmName(f.params[index].name, index), offsets[index]+8)
}

func (f *function) resultArgument(index int) string {
	offsets, _ := f.offsets()
	return fmt.Sprintf("%s+%d(FP)", asmName(f.results[index], index), offsets[len(f.params)+index])
}

// loadPointers gives registers to the slices that the loop uses most.
func (f *function) loadPointers(l *loop, registers []string) map[int]string {
	count := map[int]int{}
	for _, n := range l.body {
		if n.op == opLoad || n.op == opStore {
			count[n.place.array]++
		}
	}
	used := slices.Sorted(maps.Keys(count))
	slices.SortStableFunc(used, func(a, b int) int { return count[b] - count[a] })
	pointers := map[int]string{}
	for i, array := range used[:min(len(used), len(registers))] {
		pointers[array] = registers[i]
		f.integer(intMove, f.argument(array), registers[i])
	}
	return pointers
}

func (f *function) shortSliceExit(l *loop) {
	if len(l.reach) > 0 {
		f.label("short")
		f.op("CALL", "·panicShortSlice(SB)")
		f.op("RET")
	}
}

// pressure returns how many vector registers the code needs for its own values.
func (f *function) pressure(code []*node) int {
	trial := *f
	trial.lines, trial.pins, trial.homes, trial.constants = nil, nil, map[*node]int{}, map[uint64]bool{}
	trial.address = func(place) string { return "" }
	for _, n := range uniformsOf(code) {
		trial.homes[n] = 0
	}
	return trial.run(code)
}

// hoist emits the code before a loop. Uniform values get the registers that the loop's code
// leaves spare, and otherwise a stack slot.
func (f *function) hoist(body, tail, totals []*node) {
	f.pins, f.homes = map[*node]int{}, map[*node]int{}
	uniforms := uniformsOf(body)
	inBody := len(uniforms)
	for _, n := range append(uniformsOf(tail), totals...) {
		if !slices.Contains(uniforms, n) {
			uniforms = append(uniforms, n)
		}
	}
	const fewestFree = 5 // An instruction locks up to four.
	registers := f.isa.registers(false)
	spare := registers[min(len(registers), max(f.pressure(body), fewestFree)):]
	for i, n := range uniforms {
		switch {
		case len(spare) > 0 && i < inBody && !n.mask:
			f.pins[n], spare = spare[0], spare[1:]
			if n.op == opConstant {
				f.isa.fetch(&allocator{function: f}, n, f.pins[n])
			}
		case n.op != opConstant:
			f.homes[n] = f.newSlot()
		}
	}
	f.run(reach(uniforms, func(*node) bool { return true }))
}

// constant returns the symbol of 32 bytes filled with a constant.
func (f *function) constant(n *node) string {
	bits := n.imm
	if n.size == 4 {
		bits |= bits << 32
	}
	f.constants[bits] = true
	return fmt.Sprintf("c%016x<>(SB)", bits)
}

func symbol(name string, set isa, size int) string {
	return fmt.Sprintf("%s%sF%d", name, set.name(), 8*size)
}

func (f *function) text() string {
	_, arguments := f.offsets()
	size, setUp := f.isa.frame(f)
	head := fmt.Sprintf("\nTEXT ·%s(SB), 0, $%d-%d\n\tNO_LOCAL_POINTERS\n", symbol(f.name, f.isa, f.size), size, arguments)
	return head + strings.Join(append(setUp, f.lines...), "\n") + "\n"
}

func constantData(constants map[uint64]bool) string {
	var text strings.Builder
	for _, bits := range slices.Sorted(maps.Keys(constants)) {
		text.WriteString("\n")
		for offset := 0; offset < 32; offset += 8 {
			fmt.Fprintf(&text, "DATA c%016x<>+%d(SB)/8, $0x%016x\n", bits, offset, bits)
		}
		fmt.Fprintf(&text, "GLOBL c%016x<>(SB), RODATA|NOPTR, $32\n", bits)
	}
	return text.String()
}
