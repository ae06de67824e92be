// Package smlm finds single molecules in the frames of a stack, and writes them as a table.
package smlm

import "context"

// Version is the format of Settings and of a batch's result.
const Version = 1

// The methods.
const (
	// MethodFit refines a sparse solution off the grid, by maximum likelihood.
	MethodFit = "fit"
	// MethodCEL0 is section 4.3 of the IR-VMILA paper as it stands.
	MethodCEL0 = "cel0"
)

// Settings hold all that shapes a table. They are calibrated before the job starts, so a batch
// depends on nothing but them and its own frames.
type Settings struct {
	Version int
	Stack   Stack
	Method  string
	Pixel   float64 // nm
	Sigma   float64 // of the Gaussian PSF before pixels integrate it, in pixels

	Upsample      int
	Eta           float64 // for a frame divided by its maximum; 0 lets the fit choose
	MaxIterations int
	Tolerance     float64

	Camera     Camera
	Population Population
}

// A Stack says where the frames lie in an image with axes T, C, Z, Y, X.
type Stack struct {
	Frames, Height, Width int
	Axis                  int // 0, 1 or 2: frames run along T, C or Z
	Channel               int // unless frames run along C
	First                 int // the position of frame 0 on the axis
}

// Locate returns the time, channel and plane of a frame.
func (s Stack) Locate(frame int) (t, c, z int) {
	at := [3]int{0, s.Channel, 0}
	at[s.Axis] = s.First + frame
	return at[0], at[1], at[2]
}

// A Camera relates input units to photons and to noise.
type Camera struct {
	Gain, Offset float64 // photons = (value - Offset) / Gain
	// A pixel's variance is Slope * (mean - Pedestal). Read noise lowers Pedestal below Offset.
	Slope, Pedestal float64
	Saturation      float64 // values from here up are left out; 0 for none
}

// A Population is what the stack has shown of its molecules.
type Population struct {
	// Most log brightnesses are normal with this Mean and Spread, in units of Camera.Slope.
	// The share Strays follows a far wider law.
	Mean, Spread, Strays float64
	Density              float64 // molecules a pixel a frame
	// Misfit is the relative error of the Gaussian as a model of their spots.
	Misfit float64
}

// Frames fills dst with a whole frame, row by row. Frames count from 0.
type Frames = func(ctx context.Context, frame int, dst []float64) error

// The frames of a batch share a background, and are in memory together.
const (
	batchFrames = 16
	batchPixels = 1 << 21
)

// Batches returns how many independent pieces of work the stack makes.
func (s Settings) Batches() int {
	longest := min(max(batchPixels/max(s.Stack.Height*s.Stack.Width, 1), 1), batchFrames)
	return (s.Stack.Frames + longest - 1) / longest
}

// Batch returns the frames of a batch, from first up to but not including end. It reads no others.
func (s Settings) Batch(batch int) (first, end int) {
	return batch * s.Stack.Frames / s.Batches(), (batch + 1) * s.Stack.Frames / s.Batches()
}
