package defects

// deadRun is so long that counts do not stay level by chance between neighbours that are all higher.
const deadRun = 16

// markDeadLines marks rows and columns, one or two pixels wide, that hold one value between brighter noise.
// In a dim picture no single pixel of them stands out.
func markDeadLines(w window, kinds []Kind) {
	for axis := range 2 {
		for number := 1; number < w.lines(axis)-1; number++ {
			l := w.line(axis, number)
			l.runs(func(first, end int) {
				flanks := func(side, from int) bool {
					return side >= 0 && side < w.lines(axis) && isNoiseAbove(w.line(axis, side), from, l.at(from))
				}
				for from := first; from+deadRun <= end; from++ {
					before, after := flanks(number-1, from), flanks(number+1, from)
					if before && (after || flanks(number+2, from)) || after && flanks(number-2, from) {
						for i := from; i < from+deadRun; i++ {
							kinds[l.index(i)] = Dead
						}
					}
				}
			})
		}
	}
}

func isNoiseAbove(l line, from int, value float64) bool {
	for i := from; i < from+deadRun; i++ {
		if !(l.at(i) > value) {
			return false
		}
	}
	return turns(l, from, 1, deadRun) >= deadRun/4
}

// turns counts the peaks and dips among so many pixels. Noise has them at two pixels in three.
func turns(l line, from, direction, pixels int) (count int) {
	for i := 1; i < pixels-1; i++ {
		at := from + i*direction
		if (l.at(at)-l.at(at-1))*(l.at(at)-l.at(at+1)) > 0 {
			count++
		}
	}
	return count
}
