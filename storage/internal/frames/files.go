package frames

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/proxtile/proxtile/storage/internal/place"
	"github.com/proxtile/proxtile/storage/internal/raster"
)

// mostIdle stays well below the 256 files that macOS lets a process open.
const mostIdle = 64

// openFiles opens frames on demand, and keeps the last ones used open.
type openFiles struct {
	open   func(ctx context.Context, path string) (raster.Reader, error)
	folder string
	names  []string

	mutex sync.Mutex
	// recent ends with the file that was used last.
	recent []*openFile
}

type openFile struct {
	index, users int
	reader       raster.Reader
}

func newOpenFiles(open func(context.Context, string) (raster.Reader, error), folder string, names []string) *openFiles {
	return &openFiles{open: open, folder: folder, names: names}
}

// use calls do with a frame's reader, which stays open meanwhile.
func (f *openFiles) use(ctx context.Context, index int, do func(raster.Reader) error) error {
	file := f.take(index)
	if file == nil {
		reader, err := f.open(ctx, place.Join(f.folder, f.names[index]))
		if err != nil {
			return err
		}
		file = &openFile{index, 1, reader}
		f.mutex.Lock()
		f.recent = append(f.recent, file)
		f.mutex.Unlock()
	}
	defer f.release(file)
	return do(file.reader)
}

func (f *openFiles) take(index int) *openFile {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	at := slices.IndexFunc(f.recent, func(file *openFile) bool { return file.index == index })
	if at < 0 {
		return nil
	}
	file := f.recent[at]
	file.users++
	f.recent = append(slices.Delete(f.recent, at, at+1), file)
	return file
}

func (f *openFiles) release(file *openFile) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	file.users--
	if len(f.recent) > mostIdle {
		at := slices.IndexFunc(f.recent, func(file *openFile) bool { return file.users == 0 })
		if at >= 0 {
			_ = f.recent[at].reader.Close() // it was only read
			f.recent = slices.Delete(f.recent, at, at+1)
		}
	}
}

func (f *openFiles) close() (err error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for _, file := range f.recent {
		err = errors.Join(err, file.reader.Close())
	}
	f.recent = nil
	return err
}
