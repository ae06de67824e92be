package fit

import "math"

// A Lone spot is round and stands by itself, so it is most likely one molecule.
type Lone struct {
	LogBrightness, BrightnessVariance float64
	LogSigma, SigmaVariance           float64
}

// Survey fits each clear emitter without a close neighbour again, as an elliptical Gaussian with no
// prior, and returns the round ones. Two molecules that pass for one make an oval.
func (f *Frame) Survey() (lone []Lone) {
	var neighbours []neighbour
	for _, emitter := range f.Emitters() {
		sigma := f.spot.sigma * math.Exp(emitter.LogWidth)
		neighbours = f.near(neighbours[:0], emitter.X, emitter.Y, 3*f.spot.sigma)
		background := f.background[f.nearestPixel(emitter.X, emitter.Y)]
		if len(neighbours) > 1 || math.Exp(2*emitter.LogBrightness)*f.spot.energy < 7*7*background {
			continue
		}
		e := ellipse{frame: f, column: int(emitter.X), row: int(emitter.Y), reach: int(math.Ceil(2.5 * f.spot.sigma))}
		e.at = [ellipseUnknowns]float64{emitter.X, emitter.Y, emitter.LogBrightness, math.Log(sigma*sigma + 1.0/12)}
		f.draw(emitter, -1)
		if spot, ok := e.measure(); ok {
			lone = append(lone, spot)
		}
		f.draw(emitter, 1)
	}
	return lone
}

// The unknowns of an ellipse. Its inverse covariance is [1+stretch, shear; shear, 1-stretch] / variance.
const (
	atX = iota
	atY
	atLogBrightness
	atLogVariance
	atStretch
	atShear
	ellipseUnknowns
)

type ellipse struct {
	frame              *Frame
	column, row, reach int
	at, step           [ellipseUnknowns]float64
	factor             [ellipseUnknowns * ellipseUnknowns]float64
}

// linearise sums the gradient and the information, and reports whether it had every pixel.
func (e *ellipse) linearise() bool {
	f, p := e.frame, e.at
	clear(e.step[:])
	clear(e.factor[:])
	inverse, whole := math.Exp(-p[atLogVariance]), true
	height := math.Exp(p[atLogBrightness]) * inverse / (2 * math.Pi)
	for y := e.row - e.reach; y <= e.row+e.reach; y++ {
		for x := e.column - e.reach; x <= e.column+e.reach; x++ {
			i := f.padded.index(x, y)
			dx, dy := float64(x)+0.5-p[atX], float64(y)+0.5-p[atY]
			gx, gy := inverse*((1+p[atStretch])*dx+p[atShear]*dy), inverse*((1-p[atStretch])*dy+p[atShear]*dx)
			exponent := (gx*dx + gy*dy) / 2
			light := height * math.Exp(-exponent)
			u := light + f.model[i]
			precision, residual := f.weight[i]/u, f.data[i]-u
			by := [ellipseUnknowns]float64{
				light * gx, light * gy, light, light * (exponent - 1), light * inverse * (dy*dy - dx*dx) / 2, -light * inverse * dx * dy,
			}
			for j, a := range by {
				e.step[j] += precision * residual * a
				for k, b := range by[:j+1] {
					e.factor[j*ellipseUnknowns+k] += precision * a * b
				}
			}
			whole = whole && f.weight[i] > 0
		}
	}
	return whole
}

func (e *ellipse) variance(unknown int) float64 {
	var unit [ellipseUnknowns]float64
	unit[unknown] = 1
	return forward(e.factor[:], unit[:])
}

func (e *ellipse) measure() (spot Lone, ok bool) {
	for range 10 {
		if !e.linearise() {
			return spot, false
		}
		cholesky(e.factor[:], ellipseUnknowns)
		if forward(e.factor[:], e.step[:]) < 0.05 {
			oval := math.Hypot(e.at[atStretch], e.at[atShear])
			variance := math.Exp(e.at[atLogVariance])
			optical := variance - 1.0/12
			spot = Lone{
				e.at[atLogBrightness], e.variance(atLogBrightness),
				math.Log(optical) / 2, e.variance(atLogVariance) * variance * variance / (4 * optical * optical),
			}
			return spot, optical > 0.1 && oval < 0.02+2*math.Sqrt(e.variance(atStretch))
		}
		backward(e.factor[:], e.step[:])
		longest := 1.0
		for _, step := range e.step {
			longest = max(longest, 2*math.Abs(step))
		}
		for k, step := range e.step {
			e.at[k] += step / longest
		}
		moved := math.Hypot(e.at[atX]-float64(e.column)-0.5, e.at[atY]-float64(e.row)-0.5)
		if !(moved < 0.8+e.frame.spot.sigma/2 && math.Hypot(e.at[atStretch], e.at[atShear]) < 0.7) {
			return spot, false
		}
	}
	return spot, false
}
