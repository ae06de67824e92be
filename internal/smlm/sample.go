package smlm

import (
	"context"
	"math"
)

// A sample is a few runs of consecutive frames from all through a stack, cropped if they are large.
type sample struct {
	width, height int
	runs          [][][]float64 // in input units, with NaN for what is left out
}

func takeSample(ctx context.Context, settings Settings, camera Camera, read Frames) (sample, error) {
	const mostRuns, pixelBudget = 4, 1 << 20
	stack := settings.Stack
	longestSide := int(math.Sqrt(pixelBudget / float64(min(stack.Frames, mostRuns*batchFrames))))
	s := sample{width: min(stack.Width, longestSide), height: min(stack.Height, longestSide)}
	runs := min(settings.Batches(), mostRuns)
	pixels := make([]float64, stack.Width*stack.Height)
	for run := range runs {
		first, end := settings.Batch((2*run + 1) * settings.Batches() / (2 * runs))
		if settings.Batches() > 4*mostRuns {
			end = max(end, min(first+4, stack.Frames))
		}
		var frames [][]float64
		var left, top int
		for frame := first; frame < end; frame++ {
			if err := read(ctx, frame, pixels); err != nil {
				return s, err
			}
			camera.leaveOut(pixels)
			if frame == first {
				left, top = s.busiest(pixels, stack.Width, stack.Height)
			}
			crop := make([]float64, 0, s.width*s.height)
			for y := range s.height {
				crop = append(crop, pixels[(top+y)*stack.Width+left:][:s.width]...)
			}
			frames = append(frames, crop)
		}
		s.runs = append(s.runs, frames)
	}
	return s, nil
}

// busiest returns the corner of the crop with the most detail, since a cell may fill only a part of the field.
func (s sample) busiest(pixels []float64, width, height int) (left, top int) {
	most := -1.0
	for y := 0; y < height; y += s.height {
		for x := 0; x < width; x += s.width {
			x0, y0, detail := min(x, width-s.width), min(y, height-s.height), 0.0
			for row := range s.height {
				line := pixels[(y0+row)*width+x0:][:s.width]
				for k, v := range line[2:] {
					if step := math.Abs(v - line[k]); !math.IsNaN(step) {
						detail += step
					}
				}
			}
			if detail > most {
				most, left, top = detail, x0, y0
			}
		}
	}
	return left, top
}
