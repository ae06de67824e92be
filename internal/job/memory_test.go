package job

import "testing"

func TestASmallWorkerLeavesRoomForTheProgram(t *testing.T) {
	for _, c := range []struct{ worker, share, least, want int64 }{
		{4096, 3584, 100, 3584}, // an eighth is room enough
		{256, 224, 10, 176},
		{256, 112, 10, 88}, // half the share makes half the room
		{256, 224, 200, 200},
		{64, 56, 10, 10},
		{64, 56, 60, 56}, // never more than the share
	} {
		if got := MemoryForArrays(c.worker<<20, c.share<<20, c.least<<20); got != c.want<<20 {
			t.Errorf("%+v, in MiB: got %d bytes", c, got)
		}
	}
}
