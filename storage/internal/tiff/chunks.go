package tiff

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

// A chunkStore gives access to decoded chunks within bounded memory. Most go through the cache.
// Two kinds are decoded once into a temporary file instead: those too large for the cache, and wide
// ones that the cache has already dropped while narrow regions keep coming back for them.
type chunkStore struct {
	cache   *raster.Cache
	scratch string

	mutex   sync.Mutex
	history map[pageID][]int64 // for each chunk: 0, decodedOnce, or its offset in the file
	file    *os.File
	length  int64
}

const decodedOnce = -1

type pageID struct {
	file      *file
	directory int64
}

type chunkID struct {
	pageID
	index int
}

// open returns where a chunk's decoded rows lie, for a region of the given width.
func (s *chunkStore) open(ctx context.Context, id pageID, p *page, index, width int) (io.ReaderAt, int64, error) {
	if p.direct() {
		return p.file.source, p.offsets[index], nil
	}
	size := int64(p.rows(index)) * int64(p.decodedRowBytes())
	huge, narrow := size > s.cache.Budget()/2, 4*width <= p.chunk[2]
	if s.state(id, index) <= 0 {
		data, err := s.cache.Get(chunkID{id, index}, func() ([]byte, error) {
			state := s.state(id, index)
			if state > 0 {
				return nil, nil
			}
			if huge || narrow && state == decodedOnce {
				return nil, s.spill(ctx, id, p, index, size)
			}
			if narrow {
				s.setState(id, p, index, decodedOnce)
			}
			data := make([]byte, 0, size)
			err := p.decode(ctx, index, func(rows []byte) error {
				data = append(data, rows...)
				return nil
			})
			return data, err
		})
		if err != nil || data != nil {
			return raster.InMemory(data), 0, err
		}
	}
	offset := s.state(id, index)
	return s.file, offset, nil
}

func (s *chunkStore) state(id pageID, index int) int64 {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if states := s.history[id]; states != nil {
		return states[index]
	}
	return 0
}

func (s *chunkStore) setState(id pageID, p *page, index int, state int64) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.history == nil {
		s.history = map[pageID][]int64{}
	}
	if s.history[id] == nil {
		s.history[id] = make([]int64, len(p.offsets))
	}
	if s.history[id][index] <= 0 {
		s.history[id][index] = state
	}
}

func (s *chunkStore) spill(ctx context.Context, id pageID, p *page, index int, size int64) error {
	offset, err := s.claim(size)
	if err != nil {
		return noScratch(err)
	}
	place := io.NewOffsetWriter(s.file, offset)
	err = p.decode(ctx, index, func(rows []byte) error {
		if _, err := place.Write(rows); err != nil {
			return noScratch(err)
		}
		return nil
	})
	if err == nil {
		s.setState(id, p, index, offset)
	}
	return err
}

func noScratch(err error) error {
	return fmt.Errorf("its large strips need temporary disk space (%w): free some, or choose another folder with --scratch or TMPDIR", err)
}

// claim sets aside part of the temporary file.
func (s *chunkStore) claim(size int64) (int64, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.file == nil {
		file, err := os.CreateTemp(s.scratch, ".proxtile-strips-")
		if err != nil {
			return 0, err
		}
		// Where an open file can lose its name, not even a crash leaves it behind.
		_ = os.Remove(file.Name())
		s.file, s.length = file, 1 // offset 0 stands for a chunk that is not in the file
	}
	s.length += size
	return s.length - size, nil
}

func (s *chunkStore) close() error {
	if s.file == nil {
		return nil
	}
	err := s.file.Close()
	if removal := os.Remove(s.file.Name()); !errors.Is(removal, os.ErrNotExist) {
		err = errors.Join(err, removal)
	}
	return err
}
