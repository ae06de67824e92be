package kernel

// Where y > 0, u counts as at least poissonFloor·y, since an FFT returns tiny negatives for zeros.
// Where y = 0 the term is u, and wall·u² holds u back below 0, outside the term's domain.
const poissonFloor = 1e-7

//kernel:vector
func poissonSlope[T Float](slope, u, y []T, wall T) (outside float64) {
	for i := range slope {
		floor := poissonFloor * y[i]
		level := max(u[i], floor)
		slope[i] = pick(y[i] > 0, (level-y[i])/level, pick(known(y[i]), 1+2*wall*min(u[i], 0), 0))
		outside += float64(pick(y[i] > 0 && u[i] < floor, T(1), 0))
	}
	return
}

//kernel:vector
func poissonTry[T Float](u, v, y []T, length, wall T) (value, remainder float64) {
	for i := range u {
		floor, e := poissonFloor*y[i], length*v[i]
		level, moved := max(u[i], floor), u[i]+e
		ratio := max(moved, floor) / y[i]
		rest := y[i] * logRemainder(max(max(e, floor-level)/level, poissonFloor-1))
		rest = pick(moved < floor && u[i] > floor, infinity[T](), rest)

		below, before := min(moved, 0), min(u[i], 0)
		empty := y[i] == 0
		value += float64(pick(y[i] > 0, y[i]*(ratio-1-log(ratio)), pick(empty, moved+wall*below*below, 0)))
		remainder += float64(pick(y[i] > 0, rest, pick(empty, wall*((below-before)*(below-before)-2*before*max(moved, 0)), 0)))
	}
	return
}

// poissonWeights counts an empty pixel as a quarter of a photon, so that D stays positive.
//
//kernel:vector
func poissonWeights[T Float](positive, curvature, u, y []T, photon T) {
	for i := range positive {
		level := max(u[i], photon/4)
		positive[i] = pick(known(y[i]), T(1), 0)
		curvature[i] = pick(known(y[i]), max(y[i], min(level, photon/4))/(level*level), 0)
	}
}
