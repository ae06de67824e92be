package blur

import "github.com/proxtile/proxtile/worker/internal/kernel"

// taps are the arguments of kernel.Set.Combine.
type taps[T kernel.Float] struct {
	offsets []int
	weights []T
}

// directTaps lists the PSF's values, zeros left out, by their places in a workspace's rows.
func directTaps[T kernel.Float](d *design, dir direction) (t taps[T]) {
	for i := range d.PSF {
		weight := d.PSF[i]
		if dir == forward {
			weight = d.PSF[len(d.PSF)-1-i]
		}
		if at := coordinates(i, d.PSFShape); weight != 0 {
			t.offsets = append(t.offsets, (at[0]*d.largest[1]+at[1])*d.pitch()+at[2])
			t.weights = append(t.weights, T(weight))
		}
	}
	if t.weights == nil {
		return taps[T]{[]int{0}, []T{0}}
	}
	return t
}

// filterDirectly is the path for a small PSF that is not separable.
func (ws *Workspace[T]) filterDirectly(read Rows[T], emit Emit[T]) {
	op, wz, wy, wx := ws.op, &ws.windows[0], &ws.windows[1], &ws.windows[2]
	t, pitch, width := op.direct[ws.dir], op.pitch(), roundUp(wx.results, op.kernels.Lanes)
	rowAt := func(z, y int) []T { return ws.rows[(z*op.largest[1]+y)*pitch:] }

	// Rows are read just before their first use, while they can still be in cache.
	loaded := 0
	filter := func(dst []T, z, y int) {
		for last := (z+op.PSFShape[0]-1)*len(wy.source) + y + op.PSFShape[1] - 1; loaded <= last; loaded++ {
			z, y := loaded/len(wy.source), loaded%len(wy.source)
			ws.readWindow(read, wz.source[z], ws.inputRow(wy.source[y]), 0, kernel.RowPatch(rowAt(z, y)[:len(wx.source)]))
		}
		op.kernels.Combine(dst[:width], rowAt(z, y), t.offsets, t.weights)
	}
	add := func(z, y int) {
		filter(ws.spare, z, y)
		op.kernels.AddRow(ws.result[:width], ws.spare)
	}
	addFolds := func(z, y int) {
		for _, f := range wy.folds {
			if f.pixel == y {
				add(z, f.result)
			}
		}
	}

	size := ws.out.Size()
	for z := range size[0] {
		for y := range size[1] {
			filter(ws.result, wz.home+z, wy.home+y)
			addFolds(wz.home+z, y)
			for _, f := range wz.folds {
				if f.pixel == z {
					add(f.result, wy.home+y)
					addFolds(f.result, y)
				}
			}
			ws.emitFine(emit, ws.out.Min[0]+z, ws.out.Min[1]+y, ws.foldRow(ws.result))
		}
	}
}
