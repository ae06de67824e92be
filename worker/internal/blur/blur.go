// Package blur applies a point spread function, and its exact adjoint, to one box of an image at a
// time. Pixels come and go through callbacks, so it knows nothing of how they are kept.
package blur

import (
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/fft"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// A Config describes an operator. The axes are Z, Y, X.
type Config struct {
	Shape, Tile, PSFShape [3]int
	PSF                   []float64 // used as given; its centre is index n/2 on each axis
	Boundary              string    // reflect, periodic or zero

	// With a Bin above 1, Forward also sums blocks of Bin×Bin pixels in Y and X. Shape and Tile are
	// on the fine grid. What Forward writes and Adjoint reads is on the coarse one.
	Bin int
	// Sparse says that most pixels which Forward reads are 0. Only its speed and rounding depend on that.
	Sparse bool

	// The rest lets the transforms be smaller, and needs the zero boundary and no Bin.

	// Unknowns and Data are where Forward's input and output matter; an empty box stands for the
	// whole image. The input of either direction is 0 outside its box, and no output is asked for
	// outside its box or beyond the PSF's reach from the other.
	Unknowns, Data partition.Box
	// Spans lists the ranges along each axis in which outputs are asked for, if they are not the tiles.
	Spans [3][][2]int
}

// Rows fills dst with the pixels of plane z from row y and column x0 on, all of them inside the image.
type Rows[T kernel.Float] func(z, y, x0 int, dst kernel.Patch[T])

// Emit takes each row of a result once, in order. It may overwrite the row, but not keep it.
type Emit[T kernel.Float] func(z, y int, row []T)

// An Operator is a blur. Threads share it, each with its own Workspace.
type Operator[T kernel.Float] struct {
	*design
	kernels   *kernel.Set[T]
	separable [2]separable[T] // by direction
	direct    [2]taps[T]
	plan      *fft.Plan[T]
}

// A direction is forward or adjoint.
type direction int

const (
	forward direction = iota
	adjoint
)

// New returns the operator of a configuration.
func New[T kernel.Float](kernels *kernel.Set[T], config Config) (*Operator[T], error) {
	d, err := newDesign(config, kernel.Bytes[T]())
	if err != nil {
		return nil, err
	}
	return newOperator(kernels, d), nil
}

func newOperator[T kernel.Float](kernels *kernel.Set[T], d *design) *Operator[T] {
	op := &Operator[T]{design: d, kernels: kernels}
	switch d.path {
	case separablePath:
		op.separable = [2]separable[T]{newSeparable[T](d, forward), newSeparable[T](d, adjoint)}
	case directPath:
		op.direct = [2]taps[T]{directTaps[T](d, forward), directTaps[T](d, adjoint)}
	case fftPath:
		op.plan = newPlan(kernels, d)
	}
	return op
}

// Path names the way in which the operator computes: identity, separable, direct or fft.
func (op *Operator[T]) Path() string { return op.path }

// Forward emits a box of the blurred image.
func (op *Operator[T]) Forward(ws *Workspace[T], out partition.Box, read Rows[T], emit Emit[T]) {
	op.apply(ws, forward, out, read, emit)
}

// Adjoint emits a box of the adjoint of Forward.
func (op *Operator[T]) Adjoint(ws *Workspace[T], out partition.Box, read Rows[T], emit Emit[T]) {
	op.apply(ws, adjoint, out, read, emit)
}

func (op *Operator[T]) apply(ws *Workspace[T], dir direction, out partition.Box, read Rows[T], emit Emit[T]) {
	if out.Len() == 0 {
		return
	}
	ws.aim(dir, out)
	if !op.fits(ws.out, &ws.windows) {
		op.applyByTiles(ws, dir, out, read, emit)
		return
	}
	switch op.path {
	case identityPath:
		ws.copyRows(read, emit)
	case separablePath:
		ws.filterAxes(out, read, emit)
	case directPath:
		ws.filterDirectly(read, emit)
	case fftPath:
		ws.filterSpectrum(read, emit)
	}
}

// applyByTiles serves a box that straddles tiles and is too much for the workspace. It allocates.
func (op *Operator[T]) applyByTiles(ws *Workspace[T], dir direction, out partition.Box, read Rows[T], emit Emit[T]) {
	grid := partition.Grid{Shape: op.Shape, Tile: op.Tile}
	if dir == forward {
		for axis := range 3 {
			grid.Shape[axis] /= op.bin(axis)
			grid.Tile[axis] /= op.bin(axis)
		}
	}
	result := make([]T, out.Len())
	for _, tile := range grid.Touching(out) {
		part := grid.Owned(tile).Intersect(out)
		op.apply(ws, dir, part, read, func(z, y int, row []T) { copy(result[out.Index(z, y, part.Min[2]):], row) })
	}
	for z := out.Min[0]; z < out.Max[0]; z++ {
		for y := out.Min[1]; y < out.Max[1]; y++ {
			emit(z, y, result[out.Index(z, y, out.Min[2]):][:out.Size()[2]])
		}
	}
}
