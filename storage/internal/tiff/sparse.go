package tiff

import (
	"fmt"
	"slices"
)

// sparsest bounds how many planes a stack may declare for each one that it holds.
const sparsest = 16

// A sparseStack gathers planes that metadata places one by one, and that an acquisition may have
// skipped or never reached.
type sparseStack struct {
	axes          []axis // slowest first
	total         int
	pages         map[int]pageID
	added, excess int
}

func newSparseStack(axes ...axis) (*sparseStack, error) {
	total := product(axes[0].size, axes[1].size, axes[2].size)
	if total == 0 {
		return nil, badMetadata("it declares a stack of %d×%d×%d planes", axes[0].size, axes[1].size, axes[2].size)
	}
	return &sparseStack{axes: axes, total: total, pages: map[int]pageID{}}, nil
}

// add places pages from the plane t, c, z onwards.
func (s *sparseStack) add(t, c, z int, f *file, directories []int64) error {
	index := 0
	for _, a := range s.axes {
		at := map[byte]int{'T': t, 'C': c, 'Z': z}[a.letter]
		if at < 0 || at >= a.size {
			return badMetadata("it places a plane at %c=%d on an axis of size %d", a.letter, at, a.size)
		}
		index = index*a.size + at
	}
	if s.added += len(directories); s.added > maxDirectories {
		return badMetadata("it lists more than %d planes", maxDirectories)
	}
	fitting := min(len(directories), s.total-index)
	s.excess += len(directories) - fitting
	for i, offset := range directories[:fitting] {
		s.pages[index+i] = pageID{f, offset}
	}
	return nil
}

// series drops the times that an acquisition never reached.
func (s *sparseStack) series(name string) (*series, error) {
	place := slices.IndexFunc(s.axes, func(a axis) bool { return a.letter == 'T' })
	planned, stride, reached := s.axes[place].size, 1, 0
	for _, a := range s.axes[place+1:] {
		stride *= a.size
	}
	for index := range s.pages {
		reached = max(reached, index/stride%planned+1)
	}
	total := s.total / planned * reached
	if total > sparsest*len(s.pages) || total > maxDirectories {
		return nil, badMetadata("it declares %d planes but places %d", s.total, len(s.pages))
	}
	pages := make([]pageID, total)
	for index, id := range s.pages {
		pages[index/(stride*planned)*stride*reached+index%(stride*planned)] = id
	}
	result, err := newSeries(pages)
	if err != nil {
		return nil, err
	}
	s.axes[place].size = reached
	result.arrange(s.axes...)
	if reached < planned {
		result.info.Warnings = append(result.info.Warnings, fmt.Sprintf("%s holds only %d of the %d times that it declares", name, reached, planned))
	}
	return result, nil
}
