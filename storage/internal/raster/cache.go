package raster

import (
	"container/list"
	"sync"
)

// chunkOverhead is charged for each entry, so that many tiny chunks cannot outgrow the budget.
const chunkOverhead = 256

// A Cache keeps the most recently used chunks within a budget of bytes. It always keeps the last
// one, however large.
type Cache struct {
	mutex        sync.Mutex
	budget, used int64
	chunks       map[any]*chunk
	recent       list.List
}

type chunk struct {
	key    any
	data   []byte
	err    error
	loaded chan struct{}
	place  *list.Element
}

// NewCache returns an empty cache.
func NewCache(budget int64) *Cache { return &Cache{budget: budget, chunks: map[any]*chunk{}} }

// Budget returns the bytes that the cache may hold.
func (c *Cache) Budget() int64 { return c.budget }

// Get returns a chunk, which the caller must not change. Concurrent calls for a missing chunk load
// it once. Several readers may share the cache, so the comparable key must include its reader.
func (c *Cache) Get(key any, load func() ([]byte, error)) ([]byte, error) {
	c.mutex.Lock()
	entry, found := c.chunks[key]
	if found {
		if entry.place != nil {
			c.recent.MoveToFront(entry.place)
		}
		c.mutex.Unlock()
		<-entry.loaded
		if entry.err != nil {
			// The failure may be the other caller's own, such as a cancelled context.
			return load()
		}
		return entry.data, nil
	}
	entry = &chunk{key: key, loaded: make(chan struct{})}
	c.chunks[key] = entry
	c.mutex.Unlock()

	entry.data, entry.err = load()
	c.admit(entry)
	close(entry.loaded)
	return entry.data, entry.err
}

func (c *Cache) admit(entry *chunk) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if entry.err != nil {
		delete(c.chunks, entry.key)
		return
	}
	entry.place = c.recent.PushFront(entry)
	c.used += int64(cap(entry.data)) + chunkOverhead
	for c.used > c.budget && c.recent.Len() > 1 {
		oldest := c.recent.Remove(c.recent.Back()).(*chunk)
		delete(c.chunks, oldest.key)
		c.used -= int64(cap(oldest.data)) + chunkOverhead
	}
}
