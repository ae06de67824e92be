package kernel

import "math"

// These builtins treat a sample as an unsigned integer of the same width.

func toBits[T Float](x T) uint64 {
	if single[T]() {
		return uint64(math.Float32bits(float32(x)))
	}
	return math.Float64bits(float64(x))
}

// fromBits takes a constant in vector code.
func fromBits[T Float](bits uint64) T {
	if single[T]() {
		return T(math.Float32frombits(uint32(bits)))
	}
	return T(math.Float64frombits(bits))
}

func addBits[T Float](a, b T) T { return fromBits[T](toBits(a) + toBits(b)) }
func andBits[T Float](a, b T) T { return fromBits[T](toBits(a) & toBits(b)) }
func orBits[T Float](a, b T) T  { return fromBits[T](toBits(a) | toBits(b)) }

func shiftLeft[T Float](x T, count int) T  { return fromBits[T](toBits(x) << count) }
func shiftRight[T Float](x T, count int) T { return fromBits[T](toBits(x) >> count) }
