package kernel

import (
	"slices"
	"testing"
)

func TestAppendLitFindsAPixelAnywhereInAWholeBlock(t *testing.T) {
	t.Run("float32", checkAppendLit[float32])
	t.Run("float64", checkAppendLit[float64])
}

func checkAppendLit[T Float](t *testing.T) {
	const whole = 3 * Block
	for at := range whole + 2 {
		row := make([]T, whole+2)
		row[at] = -1e-30
		want := []int32{7}
		if at < whole {
			want = append(want, int32(100+at/Block*Block))
		}
		if got := AppendLit([]int32{7}, row, 100); !slices.Equal(got, want) {
			t.Errorf("pixel %d: got %v, want %v", at, got, want)
		}
	}
}
