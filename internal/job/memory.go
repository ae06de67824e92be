package job

import (
	"github.com/dustin/go-humanize"

	"github.com/proxtile/proxtile/internal/badinput"
)

// The most that a worker may offer, so that sums over a cluster cannot overflow.
const (
	maxThreads = 1 << 16
	maxMemory  = 1 << 50
)

// CheckResources refuses threads or memory that no worker could have.
func CheckResources(threads int, memory int64) error {
	if threads < 1 || threads > maxThreads {
		return badinput.Errorf("a worker cannot have %d threads: give --threads from 1 to %d", threads, maxThreads)
	}
	if memory < 1 || memory > maxMemory {
		return badinput.Errorf("a worker cannot have %d bytes of memory: give --memory a size such as 4GiB", memory)
	}
	return nil
}

// ClampBytes brings a size that a worker reports into the range in which sums cannot overflow.
func ClampBytes(size int64) int64 { return min(max(size, 0), maxMemory) }

// MemoryForTiles returns the part of a worker's memory that is not kept back for messages and the caches of files.
func MemoryForTiles(memory int64) int64 { return memory - min(memory/8, 512<<20) }

// ProgramBytes is about what a process takes beside its tiles: its code, its messages and its garbage.
const ProgramBytes = 80 << 20

// MemoryForArrays returns what the engine may use of a share of a worker's MemoryForTiles. A small worker keeps back
// too little for the program, and makes up for that with more tiles on disk, as far as the least need allows.
func MemoryForArrays(worker, share, least int64) int64 {
	offered := MemoryForTiles(worker)
	lacking := max(ProgramBytes-(worker-offered), 0)
	return max(share-int64(float64(lacking)*float64(share)/float64(offered)), min(share, least))
}

// MemoryFlag returns, for people to read, a --memory that leaves so much for tiles.
func MemoryFlag(forTiles int64) string { return humanize.IBytes(uint64(forTiles + forTiles/4)) }

// TooLittleMemory refuses a tiled problem whose least need no worker meets.
func TooLittleMemory(forTiles int64) error {
	return badinput.Errorf("the job needs a worker with %s of memory even with its tiles on disk: raise --memory, or give a smaller --tile", MemoryFlag(forTiles))
}

// LeastMemory returns the memory without which a worker can have no part in the task.
func (t Task) LeastMemory() int64 {
	if t.Tiled == nil {
		return t.Needs.Total + max(t.Needs.PerThread, 1)
	}
	return max(t.Needs.PerThread, 1)
}

// TooLittleMemory refuses the task when no worker has its LeastMemory.
func (t Task) TooLittleMemory() error {
	if t.Tiled == nil {
		return badinput.Errorf("the frames need a worker with %s of memory: raise --memory, or give a smaller --upsample", MemoryFlag(t.LeastMemory()))
	}
	return TooLittleMemory(t.LeastMemory())
}
