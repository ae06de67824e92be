package kernel

import "golang.org/x/sys/cpu"

func vectorNames() (names []string) {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil
	}
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL {
		names = append(names, "avx512")
	}
	return append(names, "avx2")
}

func vectorSets(name string) (*Set[float32], *Set[float64]) {
	if name == "avx512" {
		return setAVX512F32(), setAVX512F64()
	}
	return setAVX2F32(), setAVX2F64()
}

// laneMasks is where AVX2 code finds the mask of a row's last vector.
var laneMasks = [8]int64{-1, -1, -1, -1} //nolint:unused // read by assembly
