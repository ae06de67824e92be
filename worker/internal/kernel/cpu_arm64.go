package kernel

// Every arm64 processor that Go runs on has NEON.
func vectorNames() []string { return []string{"neon"} }

func vectorSets(string) (*Set[float32], *Set[float64]) { return setNEONF32(), setNEONF64() }
