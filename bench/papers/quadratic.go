package main

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/proxtile/proxtile/internal/pass"
)

const unknowns = 100

// A quadratic is a problem of Phila's section 5.1: F = eᵀAe/2 + mᵀe + 1 with e = x − x*, where m holds
// the multipliers of the active bounds. A is no blur, so it runs the passes itself, on plain vectors.
type quadratic struct {
	a                    *mat.Dense
	largest, lower       float64
	solution, multiplier []float64

	x, s, d, g, r []float64
}

// newQuadratic returns a problem whose eigenvalues span 1 to condition. With active > 0 it has the
// bounds x ≥ 0, that many of which hold with equality at the solution.
func newQuadratic(condition float64, active int) *quadratic {
	random := rand.New(rand.NewPCG(uint64(condition), uint64(active)))
	vector := func(length int, draw func() float64) []float64 {
		values := make([]float64, length)
		for i := range values {
			values[i] = draw()
		}
		return values
	}
	var factors mat.QR
	var basis mat.Dense
	factors.Factorize(mat.NewDense(unknowns, unknowns, vector(unknowns*unknowns, random.NormFloat64)))
	factors.QTo(&basis)
	eigenvalues := vector(unknowns, func() float64 { return 1 + (condition-1)*random.Float64() })
	eigenvalues[0], eigenvalues[1] = 1, condition
	q := &quadratic{a: new(mat.Dense), largest: condition, lower: math.Inf(-1), solution: vector(unknowns, random.Float64)}
	q.a.Product(basis.T(), mat.NewDiagDense(unknowns, eigenvalues), &basis)
	for _, zeros := range []*[]float64{&q.multiplier, &q.x, &q.s, &q.d, &q.r} {
		*zeros = make([]float64, unknowns)
	}
	for i := range active {
		q.solution[i], q.multiplier[i], q.lower = 0, 1, 0
	}
	return q
}

func (q *quadratic) times(x []float64) []float64 {
	var product mat.VecDense
	product.MulVec(q.a, mat.NewVecDense(unknowns, x))
	return product.RawVector().Data
}

func plus(a []float64, factor float64, b []float64) []float64 {
	return floats.AddScaledTo(make([]float64, unknowns), a, factor, b)
}

func (q *quadratic) objective(x []float64) float64 {
	e := plus(x, -1, q.solution)
	return floats.Dot(e, q.times(e))/2 + floats.Dot(q.multiplier, e) + 1
}

// toward returns the way from x to the projection of x + move.
func (q *quadratic) toward(move []float64) []float64 {
	for i := range move {
		move[i] = max(move[i], q.lower-q.x[i])
	}
	return move
}

func (q *quadratic) Run(_ context.Context, command pass.Command) (reply pass.Reply, err error) {
	sums, zero := pass.Sums{pass.Peak: 1, pass.Unit: 1, pass.Lipschitz: q.largest}, make([]float64, unknowns)
	if accept := command.Accept; accept != nil {
		if !accept.Carry {
			clear(q.s)
		}
		q.x, q.s = plus(q.x, accept.Length, q.d), plus(q.s, accept.Length, q.d)
	}
	if linear := command.Linear; linear != nil {
		if linear.Inertia != 0 {
			q.s = q.toward(plus(zero, linear.Inertia, q.s))
			q.x = plus(q.x, 1, q.s)
		}
		q.linearise(&sums)
	}
	if prox := command.Prox; prox != nil {
		if inertia := plus(zero, prox.Inertia, q.s); prox.Free {
			q.d = plus(inertia, -prox.Alpha, q.r)
		} else {
			q.d = q.toward(plus(inertia, -prox.Alpha, q.g))
		}
		sums[pass.Slope], sums[pass.AlongStep] = floats.Dot(q.g, q.d), floats.Dot(q.s, q.d)
		sums[pass.Distance], sums[pass.Length] = floats.Dot(q.d, q.d), floats.Dot(q.d, q.d)
	}
	if command.Try != nil {
		for i, length := range command.Try.Lengths {
			sums[pass.Objective+pass.Slot(i)] = q.objective(plus(q.x, length, q.d))
			sums[pass.Remainder+pass.Slot(i)] = length * length * floats.Dot(q.d, q.times(q.d)) / 2
		}
	}
	if command.Evaluate {
		sums[pass.Objective] = q.objective(q.x)
	}
	reply.Add(&sums)
	return reply, nil
}

func (q *quadratic) linearise(sums *pass.Sums) {
	q.g = plus(q.times(plus(q.x, -1, q.solution)), 1, q.multiplier)
	r := slices.Clone(q.g)
	for i := range r {
		if q.x[i] <= q.lower && r[i] > 0 {
			r[i] = 0
		}
		if (r[i] == 0) != (q.r[i] == 0) {
			sums[pass.Switched]++
		}
	}
	w := plus(r, -1, q.r)
	ss, sw, ww := floats.Dot(q.s, q.s), floats.Dot(q.s, w), floats.Dot(w, w)
	sums[pass.SS], sums[pass.SDDS], sums[pass.WXXW] = ss, ss, ww
	sums[pass.SW], sums[pass.SDW], sums[pass.SXW] = sw, sw, sw
	sums[pass.SR], sums[pass.WXR], sums[pass.RXR] = floats.Dot(q.s, r), floats.Dot(w, r), floats.Dot(r, r)
	q.r = r
}
