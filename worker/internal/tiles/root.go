package tiles

import (
	"math"

	"github.com/proxtile/proxtile/internal/pass"
	"github.com/proxtile/proxtile/worker/internal/blur"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// onRoot reports whether the field image holds a = √x.
func (e *engine[T]) onRoot() bool { return e.start.Arrays.RootPairs > 0 }

// rows returns a shared field as the blur reads it.
func (k *task[T]) rows(f field) blur.Rows[T] {
	v, set := k.view(f), k.set
	if f != image || !k.onRoot() {
		return v.readPatch
	}
	return func(z, y, x0 int, dst kernel.Patch[T]) {
		v.readPatch(z, y, x0, dst)
		for row := range dst.Rows {
			roots := dst.Row(row)
			set.MultiplyRows(roots, roots, roots)
		}
	}
}

func (e *engine[T]) inInputUnits(f field, sample T) float64 {
	if f != image {
		return float64(sample) * e.start.Scale
	}
	if e.onRoot() {
		sample *= sample
	}
	return float64(sample)*e.start.Scale + e.Problem.Floor
}

// scheduleRootStart starts from the light above the background, averaged under the PSF. Noise in the
// start would stay wherever the blur hides it.
func (e *engine[T]) scheduleRootStart() {
	level := e.givenLevel()
	if !e.Problem.HasInit || e.Problem.Boundary == "open" && !e.Problem.InitHasMargin {
		e.then(func(k *task[T]) {
			y, light := k.in(data), k.out(dataGradient)
			k.set.AddScaledRow(light, y, k.in(background), -1)
			k.set.KnownRow(light, light, 1, 0)
			k.set.KnownRow(k.out(weights), y, 0, 1)
			if !e.Problem.HasInit {
				k.set.FillRow(k.out(image), T(math.NaN()))
			}
		})
		e.after(reach{adjoint: true}, []field{dataGradient, weights}, func(k *task[T]) { k.fillIn(T(level)) })
	}
	// Only the penalties can move a pixel off 0.
	least := T(0.01*math.Abs(e.model.Mean-level) + 1e-7)
	e.then(func(k *task[T]) {
		a := k.edit(image)
		k.set.SqrtRow(a, a, least)
	})
}

// scheduleRootMetric finds, once, the inverse of a diagonal that bounds the Hessian of F in a. For
// counts with no background its data's share is 4·Hᵀ1, which makes a plain step Richardson-Lucy's.
func (e *engine[T]) scheduleRootMetric() {
	if e.hasBase {
		return
	}
	e.hasBase = true
	level, variance, typical := e.givenLevel(), [2]T{0, 1}, math.Abs(e.model.Mean-e.givenLevel())
	if e.Problem.Noise().Counts {
		variance, typical = [2]T{1, 0}, typical/max(typical+level, 1e-7)
	}
	e.then(func(k *task[T]) {
		k.set.LightWeights(k.out(weights), k.in(data), k.in(background), T(level), variance[0], variance[1])
		if k.Problem.MostWeight > 0 {
			k.set.MultiplyRows(k.edit(weights), k.in(weights), k.in(dataWeight))
		}
	})
	// A pixel that the data hardly see would get so long a step that no other could keep up.
	least := T(max(0.03*typical, 1e-7))
	centre, squares := 0.0, 0.0 // of the Laplacian's stencil
	for _, scale := range e.linkWeights() {
		centre, squares = centre+2*scale, squares+2*scale*scale
	}
	penalties := T(2 * (e.model.RootHessian*(centre*centre+squares) + e.model.RootGradient*centre + e.model.L1))
	e.after(reach{adjoint: true}, []field{weights}, func(k *task[T]) {
		k.adjoint(weights, metric)
		scale := k.edit(metric)
		k.eachChunk(len(scale), func(k *task[T], from, to int) {
			part := scale[from:to]
			k.set.ClipRow(part, part, least, T(math.Inf(1)))
			k.set.AffineRow(part, part, 4, penalties)
			k.set.DivideIntoRow(part, part, 1)
		})
	})
}

func (e *engine[T]) scheduleRootStep(move *pass.RootStep) {
	e.level, e.hasBlurred = move.Level, false
	e.then(func(k *task[T]) { k.drop(blurred) })
	e.scheduleRootMetric()
	switch {
	case move.Shorten > 0:
		e.thenFused(func(k *task[T]) { k.shortenRoot(T(move.Shorten)) })
	case move.Gradient != 0:
		e.thenFused(func(k *task[T]) { k.advanceRoot(move) })
	}
	e.afterFused(reach{forward: true}, []field{image}, (*task[T]).differentiateRoot)
	e.afterFused(reach{adjoint: true}, []field{dataGradient}, func(k *task[T]) { k.adjoint(dataGradient, pairChanges) })
	e.after(e.laplacianReach(), []field{image}, (*task[T]).finishRootGradient)
}

func (k *task[T]) advanceRoot(move *pass.RootStep) {
	pairs := k.start.Arrays.RootPairs
	var steps, changes [pass.MaxPairs][]T
	for i := range pairs {
		steps[i], changes[i] = k.in(pairSteps+field(i)), k.in(pairChanges+field(i))
	}
	// The new move is written over the oldest.
	k.rename(pairSteps+field(pairs-1), direction)
	a, s, g, scale := k.edit(image), k.out(direction), k.in(gradient), k.in(metric)
	k.eachChunk(len(a), func(k *task[T], from, to int) {
		scaled, plain := k.zeroRow(rowA, to-from), k.zeroRow(rowB, to-from)
		for i := 0; i < pairs && move.Steps[i] != 0; i++ {
			k.set.AddPair(scaled, plain, changes[i][from:], steps[i][from:], T(move.Changes[i]), T(move.Steps[i]))
		}
		k.sums[pass.Slope] += k.set.AdvanceRoot(a[from:to], s[from:], scaled, plain, scale[from:], g[from:], T(move.Gradient))
	})
	k.drop(pairChanges + field(pairs-1))
	for i := field(pairs - 1); i > 0; i-- {
		k.rename(pairSteps+i-1, pairSteps+i)
		k.rename(pairChanges+i-1, pairChanges+i)
	}
	k.rename(direction, pairSteps)
}

func (k *task[T]) shortenRoot(share T) {
	a, s, g, w := k.edit(image), k.edit(pairSteps), k.edit(gradient), k.in(pairChanges)
	k.eachChunk(len(a), func(k *task[T], from, to int) {
		k.sums[pass.Slope] += k.set.ShortenRoot(a[from:to], s[from:], g[from:], w[from:], share)
	})
	k.drop(pairChanges)
}

// differentiateRoot finds the data term and its derivative in the prediction, which is never stored.
func (k *task[T]) differentiateRoot() {
	slope, y, b := k.out(dataGradient), k.in(data), k.in(background)
	level, value := T(k.givenLevel()+k.level), &pass.Try{Lengths: []float64{0}, SkipSums: true}
	k.shareForward(image, func(k *task[T], first, end int, row []T) {
		if k.Problem.HasBackground {
			k.set.AddScaledRow(row, row, b[first:end], 1)
		}
		k.set.AffineRow(slope[first:end], row, 1, level)
	})
	termOf := k.dataTerm()
	k.eachChunk(len(y), func(k *task[T], from, to int) {
		u, term := slope[from:to], termOf(from, to)
		k.tryData(term, u, u, y[from:to], value)
		if term.Slope(u, u, y[from:to]); k.Problem.Model.FitBackground {
			k.sums[pass.LevelSlope] += k.set.DotRows(u, k.ones)
		}
	})
}

// finishRootGradient adds the penalties to the data's gradient, and completes the newest pair.
func (k *task[T]) finishRootGradient() {
	pairs := k.start.Arrays.RootPairs
	var steps, changes [pass.MaxPairs][]T
	g, w := k.edit(gradient), k.edit(pairChanges)
	for i := range pairs {
		steps[i], changes[i] = k.in(pairSteps+field(i)), k.in(pairChanges+field(i))
	}
	scale, l1 := k.in(metric), T(k.model.L1)
	k.eachPenaltyRow(func(k *task[T], at int, a, penalty []T) {
		end, sums := at+len(a), k.sums
		value, rXr := k.set.RootGradient(g[at:end], w[at:], a, penalty, scale[at:], l1)
		sums[pass.Objective] += value
		sums[pass.RXR] += rXr
		for i := range pass.Slot(pairs) {
			sr, wXr, sv, wXv := k.set.PairSums(steps[i][at:end], changes[i][at:], w[at:], scale[at:], g[at:], a)
			sums[pass.PairSR+i] += sr
			sums[pass.PairWXR+i] += wXr
			sums[pass.PairSV+i] += sv
			sums[pass.PairWXV+i] += wXv
		}
	})
}

func (e *engine[T]) scheduleRootPenalties() {
	e.after(e.laplacianReach(), []field{image}, func(k *task[T]) {
		k.eachPenaltyRow(func(k *task[T], _ int, a, penalty []T) {
			k.sums[pass.Objective] += k.set.DotRows(a, penalty) + k.model.L1*k.set.DotRows(a, a)
		})
	})
}
