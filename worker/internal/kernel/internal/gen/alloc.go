package main

import (
	"math"
	"slices"
)

// maskBase is the number of the first AVX-512 mask register; vector registers lie below it.
const maskBase = 32

// An allocator hands out registers along straight-line code. When none is free it gives up the
// value whose next use is furthest away.
type allocator struct {
	*function
	now     int
	uses    map[*node][]int
	held    map[int]*node
	where   map[*node]int
	locked  map[int]bool
	pinned  [maskBase + 8]bool
	spilled map[*node]int
	vacant  []int          // stack slots to use again
	inPlace map[*node]bool // loads whose memory still holds their value
	pending []*node        // all loads so far, in order
	peak    int            // the most vector registers that were needed at once
}

// run emits straight-line code, and returns how many vector registers it needed.
func (f *function) run(code []*node) int {
	a := &allocator{
		function: f, uses: map[*node][]int{}, held: map[int]*node{}, where: map[*node]int{},
		spilled: map[*node]int{}, inPlace: map[*node]bool{},
	}
	for _, r := range f.pins {
		a.pinned[r] = true
	}
	for i, n := range code {
		for _, arg := range n.operands() {
			a.uses[arg] = append(a.uses[arg], i)
		}
	}
	for i, n := range code {
		a.now, a.locked = i, map[int]bool{}
		switch {
		case n.op == opLoad && !f.partial:
			a.inPlace[n] = true
			a.pending = append(a.pending, n)
		case n.op == opBroadcast || n.op == opConstant:
		case n.op == opStore:
			a.detachLoads()
			f.isa.emit(a, n)
		default:
			f.isa.emit(a, n)
		}
		if n.uniform && n.op != opConstant {
			a.keep(n)
		}
		a.release(append(slices.Clone(n.operands()), n)...)
	}
	return a.peak
}

// keep puts a uniform value where the loop will look for it.
func (a *allocator) keep(n *node) {
	if pin, ok := a.pins[n]; ok {
		a.isa.move(a.function, pin, a.where[n])
	} else if slot, ok := a.homes[n]; ok {
		a.isa.spill(a.function, a.where[n], slot)
	}
}

// detachLoads reads what is still to be used before a store can overwrite it.
func (a *allocator) detachLoads() {
	for _, n := range a.pending {
		if a.nextUse(n, a.now) != never {
			a.register(n)
			clear(a.locked)
		}
		delete(a.inPlace, n)
	}
	a.pending = nil
}

const never = math.MaxInt

func (a *allocator) nextUse(n *node, from int) int {
	if i, _ := slices.BinarySearch(a.uses[n], from); i < len(a.uses[n]) {
		return a.uses[n][i]
	}
	return never
}

func (a *allocator) dying(n *node) bool { return a.nextUse(n, a.now+1) == never }

// release frees what those of the nodes hold that have no later use.
func (a *allocator) release(nodes ...*node) {
	for _, n := range nodes {
		if !a.dying(n) {
			continue
		}
		if r, ok := a.where[n]; ok {
			delete(a.held, r)
			delete(a.where, n)
			delete(a.locked, r)
		}
		if slot, ok := a.spilled[n]; ok {
			a.vacant = append(a.vacant, slot)
			delete(a.spilled, n)
		}
	}
}

// slotOf returns the stack slot that holds a value, if one does.
func (a *allocator) slotOf(n *node) (int, bool) {
	if slot, ok := a.spilled[n]; ok {
		return slot, true
	}
	slot, ok := a.homes[n]
	return slot, ok
}

func (a *allocator) inMemory(n *node) bool {
	_, ok := a.slotOf(n)
	return ok || a.inPlace[n] || n.op == opConstant || n.op == opBroadcast
}

func (a *allocator) inRegister(n *node) (int, bool) {
	if r, ok := a.where[n]; ok {
		return r, true
	}
	r, ok := a.pins[n]
	return r, ok
}

// claim gives a node a register, which stays locked until the instruction is done.
func (a *allocator) claim(n *node) int {
	best, furthest := -1, -1
	for _, r := range a.isa.registers(n.mask) {
		if a.locked[r] || a.pinned[r] {
			continue
		}
		if a.held[r] == nil {
			best = r
			break
		}
		distance := a.nextUse(a.held[r], a.now) - a.now
		if distance < never/8 && a.inMemory(a.held[r]) {
			distance *= 4 // Giving it up costs no store.
		}
		if distance > furthest {
			best, furthest = r, distance
		}
	}
	a.evict(best)
	a.bind(n, best)
	needed := 0
	for r, holder := range a.held {
		if r < maskBase && (a.locked[r] || holder.op != opConstant && !holder.uniform) {
			needed++
		}
	}
	a.peak = max(a.peak, needed)
	return best
}

func (a *allocator) bind(n *node, r int) { a.held[r], a.where[n], a.locked[r] = n, r, true }

func (a *allocator) evict(r int) {
	old := a.held[r]
	if old == nil {
		return
	}
	if !a.inMemory(old) {
		if last := len(a.vacant) - 1; last >= 0 {
			a.spilled[old], a.vacant = a.vacant[last], a.vacant[:last]
		} else {
			a.spilled[old] = a.newSlot()
		}
		a.isa.spill(a.function, r, a.spilled[old])
	}
	delete(a.where, old)
}

// register returns a register that holds the value.
func (a *allocator) register(n *node) int {
	r, ok := a.inRegister(n)
	if !ok {
		r = a.claim(n)
		a.isa.fetch(a, n, r)
	}
	a.locked[r] = true
	return r
}

// result returns the register for a node's value, which may be that of an operand's last use.
func (a *allocator) result(n *node) int {
	for _, arg := range n.operands() {
		if r, ok := a.where[arg]; ok && a.dying(arg) && (r >= maskBase) == (a.isa.registers(n.mask)[0] >= maskBase) {
			delete(a.where, arg)
			a.bind(n, r)
			return r
		}
	}
	return a.claim(n)
}

// expendable tells whether an instruction may overwrite the register that holds an operand.
func (a *allocator) expendable(n *node) bool {
	_, ok := a.where[n]
	return ok && a.dying(n)
}

// overwrite returns the register for n, filled with the operand that its instruction destroys.
// The other operands must be locked already.
func (a *allocator) overwrite(n, operand *node) int {
	from, ok := a.inRegister(operand)
	if a.expendable(operand) {
		delete(a.where, operand)
		a.bind(n, from)
		return from
	}
	if ok {
		a.locked[from] = true
	}
	r := a.claim(n)
	if ok {
		a.isa.move(a.function, r, from)
	} else {
		a.isa.fetch(a, operand, r)
	}
	return r
}
