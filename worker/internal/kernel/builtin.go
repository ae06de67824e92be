package kernel

import (
	"cmp"
	"math"
	"unsafe"
)

// The generator knows the functions of this file by name, all but flush, and never reads their
// bodies. The logarithms and exponentials are compiled from vector_math.go.

// min returns b if either is NaN, as the vector instruction does and Go's own min does not.
func min[T cmp.Ordered](a, b T) T { //nolint:revive // a twin must treat NaN as its assembly does
	if a < b {
		return a
	}
	return b
}

// max returns b if either is NaN.
func max[T cmp.Ordered](a, b T) T { //nolint:revive // as for min
	if a > b {
		return a
	}
	return b
}

func abs[T Float](x T) T { return T(math.Abs(float64(x))) }

func sqrt[T Float](x T) T { return T(math.Sqrt(float64(x))) }

// pick returns yes or no. Both are computed, but a NaN on the side not taken is harmless.
func pick[T Float](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

// fma is one instruction in vector code. The twin may round twice, because math.FMA is emulated
// slowly on just those processors that need the twin.
func fma[T Float](a, b, c T) T { return a*b + c }

// lookAhead starts to fetch what lies some rows beyond pixel i of a slice, past its end too. It
// serves a slice that is part of an array in memory, which is being gone through in order.
func lookAhead[T Float]([]T) {}

// prefetchAlong starts to fetch pixel i of a slice that a later call will use, past its end too. Spread
// over a kernel that is bound by arithmetic, the requests cost nothing, where a burst of them would stall.
func prefetchAlong[T Float]([]T) {}

// shortSum is a term of a result. Vector code adds such terms lane by lane in the precision of T, and only
// the lanes in float64. That takes a fifth of the instructions, and suits a row of a few thousand pixels.
func shortSum[T Float](term T) float64 { return float64(term) }

// single tells float32 from float64. It is a constant to the generator, so it may guard an if.
func single[T Float]() bool { return unsafe.Sizeof(T(0)) == 4 }

func infinity[T Float]() T { return T(math.Inf(1)) }

// log is -Inf below the smallest normal number, zero and negatives included, and NaN at +Inf.
func log[T Float](x T) T {
	if x < smallestNormal[T]() {
		return -infinity[T]()
	}
	return T(math.Log(float64(x))) + 0*x
}

// log1p is log(1+t), accurate near 0.
func log1p[T Float](t T) T {
	if t <= -1 {
		return -infinity[T]()
	}
	return T(math.Log1p(float64(t))) + 0*t
}

// logRemainder is t - log1p(t), accurate near 0.
func logRemainder[T Float](t T) T {
	x := float64(t)
	switch {
	case math.Abs(x) < 0.25:
		return T(reducedRemainder(x))
	case x <= -1 || math.IsInf(x, 1):
		return infinity[T]()
	}
	return T(x - math.Log1p(x))
}

// exp is 0 below -expLimit and +Inf above expLimit, so it is never denormal.
func exp[T Float](x T) T {
	if limit := expLimit[T](); abs(x) > limit {
		return pick(x > 0, infinity[T](), 0)
	}
	return T(math.Exp(float64(x)))
}

// expm1 is exp(x)-1, accurate near 0.
func expm1[T Float](x T) T {
	return pick(x > expLimit[T](), infinity[T](), T(math.Expm1(float64(x))))
}

// flush returns 0 for a value so small that its square would be denormal, which is slow on many
// processors. Use it where a stored value can decay without end.
func flush[T Float](x T) T {
	if single[T]() {
		return pick(abs(x) < 0x1p-60, 0, x)
	}
	return pick(abs(x) < 0x1p-500, 0, x)
}
