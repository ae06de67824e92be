package kernel

// Rounding in the blur leaves u uncertain by about faint, and an FFT returns tiny negatives for zeros.
// So below a floor the Poisson term goes on as its tangent. Where y is well above that floor, a step
// that takes u below it has left the domain. Below 0, wall·u² holds u back.

func poissonFloor[T Float](y, faint T) (floor T, bright bool) {
	return max(1e-7*y, faint), y > 16*faint
}

// poissonSteep is y over its floor.
func poissonSteep[T Float](y, faint T) T { return min(y*(1/faint), 1e7) }

func poissonTerm[T Float](u, y, faint, wall T) T {
	floor, _ := poissonFloor(y, faint)
	under, below := min(u-floor, 0), min(u, 0)
	ratio := max(u, floor) / max(y, 1e-30)
	size := pick(y > 1e-30, max(y*(ratio-1-log(ratio))+(1-poissonSteep(y, faint))*under, below), u)
	return pick(known(y), fma(wall*below, below, size), 0)
}

//kernel:vector
func poissonValue[T Float](u, v, y []T, length, faint, wall T) (value float64) {
	for i := range u {
		lookAhead(u)
		lookAhead(y)
		value += shortSum(poissonTerm(u[i]+length*v[i], y[i], faint, wall))
	}
	return
}

// poissonAbove is poissonTerm for a u at or above its floor, in fewer steps.
func poissonAbove[T Float](u, y T) T {
	ratio := u / max(y, 1e-30)
	return pick(y > 1e-30, y*(ratio-1-normalLog(ratio)), pick(known(y), u, 0))
}

// poissonValueAbove is poissonValue where every prediction is above its floor. Otherwise under is not 0.
//
//kernel:vector
func poissonValueAbove[T Float](u, v, y []T, length, faint T) (value, under float64) {
	for i := range u {
		lookAhead(u)
		lookAhead(y)
		floor, _ := poissonFloor(y[i], faint)
		moved := u[i] + length*v[i]
		value += shortSum(poissonAbove(moved, y[i]))
		under += shortSum(pick(known(y[i]), min(0, moved-floor), 0))
	}
	return
}

// poissonTryAbove is to poissonTry what poissonValueAbove is to poissonValue.
//
//kernel:vector
func poissonTryAbove[T Float](u, v, y []T, length, faint T) (value, remainder, under float64) {
	for i := range u {
		lookAhead(u)
		lookAhead(y)
		floor, _ := poissonFloor(y[i], faint)
		e := length * v[i]
		value += shortSum(poissonAbove(u[i]+e, y[i]))
		remainder += shortSum(pick(known(y[i]), y[i]*normalLogRemainder(max(e/u[i], 1e-7-1)), 0))
		under += shortSum(pick(known(y[i]), min(0, min(u[i], u[i]+e)-floor), 0))
	}
	return
}

//kernel:vector
func poissonSlope[T Float](slope, u, y []T, faint, wall T) (outside float64) {
	for i := range slope {
		lookAhead(slope)
		lookAhead(y)
		floor, bright := poissonFloor(y[i], faint)
		level := max(u[i], floor)
		slope[i] = pick(known(y[i]), fma(2*wall, min(u[i], 0), (level-y[i])/level), 0)
		outside += shortSum(pick(bright && u[i] < floor, T(1), 0))
	}
	return
}

//kernel:vector
func poissonTry[T Float](u, v, y []T, length, faint, wall T) (value, remainder float64) {
	for i := range u {
		lookAhead(u)
		lookAhead(y)
		floor, bright := poissonFloor(y[i], faint)
		e := length * v[i]
		moved, level := u[i]+e, max(u[i], floor)
		under, below, before := min(moved-floor, 0), min(moved, 0), min(u[i], 0)
		steep := poissonSteep(y[i], faint)
		value += shortSum(poissonTerm(moved, y[i], faint, wall))

		inverse := 1 / level
		rise := max(e+min(u[i]-floor, 0), floor-level)
		rest := y[i]*logRemainder(max(rise*inverse, 1e-7-1)) + (y[i]*inverse-steep)*under
		rest = fma(wall, (below-before)*(below-before)-2*before*max(moved, 0), rest)
		remainder += shortSum(pick(bright && moved < floor && u[i] > floor, infinity[T](), pick(known(y[i]), rest, 0)))
	}
	return
}

// poissonWeights counts an empty pixel as a quarter of a photon, so that D stays positive.
//
//kernel:vector
func poissonWeights[T Float](positive, curvature, u, y []T, faint, photon T) {
	for i := range positive {
		level := max(u[i], pick(y[i] > faint, faint, photon/4))
		positive[i] = pick(known(y[i]), T(1), 0)
		curvature[i] = pick(known(y[i]), max(y[i], min(level, photon/4))/(level*level), 0)
	}
}

// poissonMetric is x/V like splitMetric. The curvature is about 1/u, so where u is small a lower bound
// far above it would force a tiny α on the whole image; there the bound follows u.
//
//kernel:vector
func poissonMetric[T Float](metric, x, positive, curvature, u, y []T, faint, photon, low, high T) {
	for i := range metric {
		lookAhead(metric)
		lookAhead(x)
		lookAhead(positive)
		lookAhead(u)
		lookAhead(y)
		size, least := abs(x[i]), min(low, max(u[i]/2, pick(y[i] > faint, faint, photon/4)))
		metric[i] = clip(size/max(fma(curvature[i], size, abs(positive[i])), 1e-6), least, high)
	}
}
