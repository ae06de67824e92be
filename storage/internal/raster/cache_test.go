package raster

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

func TestCacheDropsTheLeastRecentlyUsed(t *testing.T) {
	cache := NewCache(2 * (100 + chunkOverhead))
	var loaded []int
	for _, key := range []int{1, 2, 1, 3, 1, 2} {
		_, _ = cache.Get(key, func() ([]byte, error) {
			loaded = append(loaded, key)
			return make([]byte, 100), nil
		})
	}
	if want := []int{1, 2, 3, 2}; !slices.Equal(loaded, want) {
		t.Errorf("loaded %v, want %v", loaded, want)
	}
}

func TestCacheLoadsOnceAndKeepsNoFailure(t *testing.T) {
	cache, failure := NewCache(0), errors.New("no")
	if _, err := cache.Get(1, func() ([]byte, error) { return nil, failure }); !errors.Is(err, failure) {
		t.Fatalf("got %v", err)
	}
	var loads atomic.Int64
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			if data, err := cache.Get(1, func() ([]byte, error) { return []byte{byte(loads.Add(1))}, nil }); err != nil || data[0] != 1 {
				t.Errorf("got %v, %v", data, err)
			}
		})
	}
	group.Wait()
}
