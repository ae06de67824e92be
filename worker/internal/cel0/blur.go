package cel0

import "github.com/proxtile/proxtile/worker/internal/kernel"

// A blur is H, which blurs the fine grid and bins it. It only ever combines whole rows, so it turns a
// plane over between the axes: the planes of the camera are stored column by column.
type blur struct {
	set *kernel.Set[float32]
	// The sides of the planes, rounded up to whole vectors.
	height, width, fineHeight, fineWidth int

	down, across             filter
	adjointDown, adjointBack filter
	gramDown, gramAcross     filter

	half, turned []float32 // a plane that is fine along X alone, by rows and by columns
	spare        [2][]float32
	squares      []float32
}

func padded(side int) int { return (side + 15) &^ 15 }

func newBlur(set *kernel.Set[float32], height, width, bin int, line []float64) *blur {
	b := &blur{set: set, height: padded(height), width: padded(width), fineHeight: padded(height * bin), fineWidth: padded(width * bin)}
	down, across := axisMatrix(height, bin, line), axisMatrix(width, bin, line)
	b.down, b.across = newFilter(down, b.fineWidth), newFilter(across, b.height)
	b.adjointDown, b.adjointBack = newFilter(down.transposed(), b.fineWidth), newFilter(across.transposed(), b.height)
	b.gramDown, b.gramAcross = newFilter(down.gram(), b.width), newFilter(across.gram(), b.height)
	b.half, b.turned = kernel.Aligned[float32](b.height*b.fineWidth), kernel.Aligned[float32](b.height*b.fineWidth)
	b.spare, b.squares = [2][]float32{b.newCameraPlane(), b.newCameraPlane()}, kernel.Aligned[float32](set.Lanes*max(b.height, b.fineWidth))
	return b
}

func (b *blur) newCameraPlane() []float32 { return kernel.Aligned[float32](b.height * b.width) }
func (b *blur) newFinePlane() []float32   { return kernel.Aligned[float32](b.fineHeight * b.fineWidth) }

// turn transposes a plane whose rows have that width.
func (b *blur) turn(dst, src []float32, width int) {
	lanes, rows := b.set.Lanes, len(src)/width
	for row := 0; row < rows; row += lanes {
		b.set.Gather(b.squares[:lanes*width], src[row*width:], width)
		b.set.CopyBlock(dst[row:], b.squares, lanes, width, rows, lanes, 0)
	}
}

func (b *blur) forward(dst, fine []float32) {
	b.down.apply(b.set, b.half, fine)
	b.turn(b.turned, b.half, b.fineWidth)
	b.across.apply(b.set, dst, b.turned)
}

// adjoint gives visit each batch of rows of Hᵀ·camera, in the buffer rows, with its place in a fine plane.
func (b *blur) adjoint(camera, rows []float32, visit func(from, to int)) {
	b.adjointBack.apply(b.set, b.turned, camera)
	b.turn(b.half, b.turned, b.height)
	for i := range b.adjointDown.batches {
		b.adjointDown.rows(b.set, rows, b.half, i)
		visit(i*len(rows), (i+1)*len(rows))
	}
}

// adjointNorm2 returns ‖Hᵀ·camera‖² without a visit to the fine grid.
func (b *blur) adjointNorm2(camera []float32) float64 {
	first, second := b.spare[0], b.spare[1]
	b.turn(first, camera, b.height)
	clear(second)
	b.gramDown.apply(b.set, second, first)
	b.turn(first, second, b.width)
	clear(second)
	b.gramAcross.apply(b.set, second, camera)
	return b.set.DotRows(first, second)
}
