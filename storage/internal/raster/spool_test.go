package raster

import (
	"bytes"
	"os"
	"testing"
)

func TestChunksThatKeepFallingOutOfTheCacheAreDecodedThreeTimes(t *testing.T) {
	folder := t.TempDir()
	spool, decodes := NewSpool(NewCache(2*smallestSpill), folder), 0
	for i := range 50 {
		plane := byte(i % 5)
		data, err := spool.Chunk(plane, func() ([]byte, error) { decodes++; return bytes.Repeat([]byte{plane}, smallestSpill), nil })
		got := []byte{9}
		if err != nil || ReadFull(data, got, smallestSpill-1) != nil || got[0] != plane {
			t.Fatalf("read %d: %v, %v", i, got, err)
		}
	}
	err := spool.Close()
	if left, _ := os.ReadDir(folder); err != nil || len(left) > 0 || decodes != 5*decodesBeforeSpill {
		t.Errorf("%d decodes, %v left, %v", decodes, left, err)
	}
}
