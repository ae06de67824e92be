package blur

import "github.com/proxtile/proxtile/worker/internal/kernel"

// inputRow returns the row of the input that a row of the fine grid comes from.
func (ws *Workspace[T]) inputRow(y int) int {
	if ws.dir == adjoint && y >= 0 {
		return y / ws.op.Bin
	}
	return y
}

// readWindow fills dst with the X windows of input rows from y on, without their first skip zeros, and
// with zeros to the end. A negative z or y stands for zeros.
func (ws *Workspace[T]) readWindow(read Rows[T], z, y, skip int, dst kernel.Patch[T]) {
	w, n := &ws.windows[2], ws.op.Shape[2]
	if z < 0 || y < 0 {
		dst.Clear()
		return
	}
	dst.Columns(0, w.begin-skip).Clear()
	dst.Columns(w.end-skip, dst.Width).Clear()
	if ws.op.Boundary == periodic {
		for at := 0; at < w.end; {
			run := min(w.end-at, n-w.source[at])
			ws.readRun(read, z, y, w.source[at], dst.Columns(at, at+run))
			at += run
		}
		return
	}
	first, last := max(-w.start, w.begin), min(w.end, n-w.start)
	ws.readRun(read, z, y, w.start+first, dst.Columns(first-skip, last-skip))
	// A window with mirrored pixels has no zeros to skip, and holds the pixels that they mirror.
	for _, margin := range [2][2]int{{w.begin, first}, {last, w.end}} {
		for row := 0; margin[0] < margin[1] && row < dst.Rows; row++ {
			mirror(dst.Row(row), margin[0], w.source[margin[0]:margin[1]], w.start)
		}
	}
}

// mirror fills a row, from a column on, with other pixels of it. The row begins at the pixel start.
func mirror[T kernel.Float](row []T, column int, sources []int, start int) {
	margin := row[column:][:len(sources)]
	for i, source := range sources {
		margin[i] = row[source-start]
	}
}

// readRun reads columns of the fine grid. The adjoint of binning repeats each coarse pixel.
func (ws *Workspace[T]) readRun(read Rows[T], z, y, x0 int, dst kernel.Patch[T]) {
	bin := ws.op.Bin
	if bin == 1 || ws.dir == forward {
		read(z, y, x0, dst)
		return
	}
	coarse := ws.coarse[:(x0+dst.Width-1)/bin-x0/bin+1]
	for row := range dst.Rows {
		read(z, y+row, x0/bin, kernel.RowPatch(coarse))
		for phase := range min(bin, dst.Width) {
			from, to := coarse[(x0%bin+phase)/bin:], dst.Row(row)
			for i, at := 0, phase; at < len(to); i, at = i+1, at+bin {
				to[at] = from[i]
			}
		}
	}
}
