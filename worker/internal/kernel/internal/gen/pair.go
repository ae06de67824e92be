package main

// paired returns code that does two neighbouring vectors at once, instruction by instruction.
// A long chain of dependent instructions fills the processor's window before the next round of
// the loop can start; two chains side by side keep it busy.
func paired(code []*node, lanes int) (both []*node) {
	second := map[*node]*node{}
	for _, n := range code {
		clone := *n
		for i, arg := range n.operands() {
			if !arg.uniform {
				clone.args[i] = second[arg]
			}
		}
		if n.op == opLoad || n.op == opStore || n.op == opPrefetch {
			clone.place.offset += lanes
		}
		second[n] = &clone
		both = append(both, n, &clone)
	}
	return both
}

// worthPairing tells whether a loop is long enough to gain from pairs, and would spill little.
func (f *function) worthPairing(code []*node) bool {
	const shortest, tolerableSpills = 24, 4
	return len(code) >= shortest && 2*f.pressure(code) <= len(f.isa.registers(false))+tolerableSpills
}
