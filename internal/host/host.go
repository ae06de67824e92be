// Package host finds out what this machine offers a worker.
package host

import (
	"math"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

// Memory returns the default budget: most of what this process may use.
func Memory() int64 {
	const unknown = 2 << 30
	if available := availableMemory(); available > 0 {
		return available / 5 * 4
	}
	return unknown
}

var heap struct {
	sync.Mutex
	holders int
	limit   int64
}

// LimitHeap has the garbage collector keep what the process takes from here on near a budget, until
// release is called. A limit that the user has set with GOMEMLIMIT stands.
func LimitHeap(budget int64) (release func()) {
	const runtimeItself = 64 << 20
	heap.Lock()
	defer heap.Unlock()
	if heap.holders == 0 {
		if debug.SetMemoryLimit(-1) != math.MaxInt64 {
			return func() {}
		}
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(live)
		heap.limit = int64(live[0].Value.Uint64()) + runtimeItself
	}
	budget = min(budget, 1<<50)
	heap.holders, heap.limit = heap.holders+1, heap.limit+budget
	debug.SetMemoryLimit(heap.limit)
	return func() {
		heap.Lock()
		defer heap.Unlock()
		if heap.holders, heap.limit = heap.holders-1, heap.limit-budget; heap.holders == 0 {
			heap.limit = math.MaxInt64
		}
		debug.SetMemoryLimit(heap.limit)
	}
}

var often struct {
	sync.Mutex
	holders, before int
}

// LargeArrays is the memory from which on a solve's arrays are most of the heap.
const LargeArrays = 256 << 20

// CollectOften keeps garbage to a twentieth of the heap until it is released. That costs little where
// the heap is a few large arrays, and the usual pace would let the buffers of a run double its memory.
func CollectOften() (release func()) {
	const percent = 5
	often.Lock()
	defer often.Unlock()
	if often.holders++; often.holders == 1 {
		often.before = debug.SetGCPercent(percent)
	}
	return func() {
		often.Lock()
		defer often.Unlock()
		if often.holders--; often.holders == 0 {
			debug.SetGCPercent(often.before)
		}
	}
}
