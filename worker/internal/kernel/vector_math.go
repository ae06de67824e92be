package kernel

// The generator compiles a call of log as one of vectorLog, and likewise for the others here.
// They use only exactly rounded operations, so every processor gives the same bits.

const (
	ln2 = 0.693147180559945309417232121458176568
	// ln2High has few enough bits that its product with an exponent is exact.
	ln2High = 0.693359375
)

func smallestNormal[T Float]() T {
	if single[T]() {
		return 0x1p-126
	}
	return 0x1p-1022
}

func expLimit[T Float]() T {
	if single[T]() {
		return 87
	}
	return 708
}

// splitExponent returns k and m with x = m·2^k and √½ ≤ m < √2.
func splitExponent[T Float](x T) (k, m T) {
	if single[T]() {
		const one, rootHalf = 0x3f800000, 0x3f3504f3
		moved := addBits(x, fromBits[T](one-rootHalf))
		k = orBits(shiftRight(moved, 23), 0x1p23) - (0x1p23 + 127)
		return k, addBits(andBits(moved, fromBits[T](1<<23-1)), fromBits[T](rootHalf))
	}
	const one, rootHalf = 0x3ff0000000000000, 0x3fe6a09e667f3bcd
	moved := addBits(x, fromBits[T](one-rootHalf))
	k = orBits(shiftRight(moved, 52), 0x1p52) - (0x1p52 + 1023)
	return k, addBits(andBits(moved, fromBits[T](1<<52-1)), fromBits[T](rootHalf))
}

// reducedRemainder is f - log(1+f) for √½ ≤ 1+f ≤ √2, from the series of 2·atanh(f/(2+f)).
func reducedRemainder[T Float](f T) T {
	s := f / (2 + f)
	z := s * s
	p := T(2.0 / 9)
	if !single[T]() {
		p = fma(fma(fma(z, 2.0/21, 2.0/19), z, 2.0/17), z, 2.0/15)
		p = fma(fma(fma(p, z, 2.0/13), z, 2.0/11), z, 2.0/9)
	}
	p = fma(fma(fma(p, z, 2.0/7), z, 2.0/5), z, 2.0/3)
	return s * fma(-z, p, f)
}

func vectorLog[T Float](x T) T {
	k, m := splitExponent(x)
	f := m - 1
	// The product with 0 keeps a NaN or an infinity from passing for a number.
	return pick(x < smallestNormal[T](), -infinity[T](), fma(k, ln2, fma(x, 0, f)-reducedRemainder(f)))
}

// normalLog is log for a normal, positive number, which spares the tests for all others.
func normalLog[T Float](x T) T {
	k, m := splitExponent(x)
	return fma(k, ln2, m-1-reducedRemainder(m-1))
}

// splitOnePlus returns k and f with 1+t = (1+f)·2^k, without rounding a small t.
func splitOnePlus[T Float](t T) (k, f T) {
	k, m := splitExponent(1 + t)
	return k, pick(k == 0, t, m-1)
}

func vectorLog1p[T Float](t T) T {
	k, f := splitOnePlus(t)
	return pick(t <= -1, -infinity[T](), fma(k, ln2, fma(t, 0, f)-reducedRemainder(f)))
}

func vectorLogRemainder[T Float](t T) T { return pick(t <= -1, infinity[T](), normalLogRemainder(t)) }

// normalLogRemainder is logRemainder for a t above -1.
func normalLogRemainder[T Float](t T) T {
	k, f := splitOnePlus(t)
	return fma(-k, ln2, t-f) + reducedRemainder(f)
}

// splitExp returns a power of two and a small p with exp(x) = scale·(1+p).
func splitExp[T Float](x T) (scale, p T) {
	// Adding the rounder leaves the biased exponent in the lowest bits.
	rounder, mantissaBits := T(0x1.8p52+1023), 52
	if single[T]() {
		rounder, mantissaBits = 0x1.8p23+127, 23
	}
	rounded := fma(x, 1/ln2, rounder)
	k := rounded - rounder
	r := fma(-k, ln2-ln2High, fma(-k, ln2High, x))
	p = 1.0 / 5040
	if !single[T]() {
		p = fma(fma(fma(r, 1.0/6227020800, 1.0/479001600), r, 1.0/39916800), r, 1.0/3628800)
		p = fma(fma(fma(p, r, 1.0/362880), r, 1.0/40320), r, 1.0/5040)
	}
	p = fma(fma(fma(fma(fma(p, r, 1.0/720), r, 1.0/120), r, 1.0/24), r, 1.0/6), r, 0.5)
	return shiftLeft(rounded, mantissaBits), fma(r*r, p, r)
}

func vectorExp[T Float](x T) T {
	limit := expLimit[T]()
	scale, p := splitExp(min(limit, max(-limit, x)))
	return pick(x > limit, infinity[T](), pick(x < -limit, 0, fma(scale, p, scale)))
}

func vectorExpm1[T Float](x T) T {
	limit := expLimit[T]()
	scale, p := splitExp(min(limit, max(-limit, x)))
	return pick(x > limit, infinity[T](), fma(scale, p, scale-1))
}
