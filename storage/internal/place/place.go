// Package place lets a format treat a local path and an s3:// address alike.
package place

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/proxtile/proxtile/internal/bucket"
	"github.com/proxtile/proxtile/internal/fault"
	"github.com/proxtile/proxtile/storage/internal/raster"
)

// Join returns the path of something inside a folder. An address keeps its options.
func Join(folder, name string) string {
	if !bucket.IsURL(folder) {
		return filepath.Join(folder, filepath.FromSlash(name))
	}
	folder, options := bucket.CutOptions(folder)
	return strings.TrimSuffix(folder, "/") + "/" + name + options
}

// Split undoes Join.
func Split(path string) (folder, name string) {
	if !bucket.IsURL(path) {
		return filepath.Dir(path), filepath.Base(path)
	}
	path, options := bucket.CutOptions(path)
	slash := strings.LastIndexByte(path, '/')
	if slash < len("s3://") {
		return path + options, ""
	}
	return path[:slash] + options, path[slash+1:]
}

// A Folder is the files below a path, named by keys with slashes.
type Folder struct {
	path   string
	remote *bucket.Bucket
}

// OpenFolder does not check that the folder exists.
func OpenFolder(ctx context.Context, path string) (folder Folder, err error) {
	folder.path = path
	if bucket.IsURL(path) {
		folder.remote, err = bucket.Open(ctx, path)
	}
	return folder, err
}

// Path returns where a key lies.
func (f Folder) Path(key string) string { return Join(f.path, key) }

// IsRemote reports whether each read is a round trip.
func (f Folder) IsRemote() bool { return f.remote != nil }

// Range returns length bytes of a file from offset, or fewer where it ends, and the file's size. The
// error matches fs.ErrNotExist when there is no such file.
func (f Folder) Range(ctx context.Context, key string, offset, length int64) (data []byte, size int64, err error) {
	if f.remote != nil {
		return f.remote.Range(ctx, key, offset, length)
	}
	if size, err = f.Size(ctx, key); err != nil {
		return nil, 0, err
	}
	file, err := os.Open(f.Path(key))
	if err != nil {
		return nil, 0, explain(err)
	}
	data = make([]byte, max(min(length, size-offset), 0))
	return data, size, errors.Join(raster.ReadFull(file, data, offset), file.Close())
}

// Size returns a file's length. The error matches fs.ErrNotExist when there is no such file.
func (f Folder) Size(ctx context.Context, key string) (int64, error) {
	if f.remote != nil {
		return f.remote.Size(ctx, key)
	}
	stat, err := os.Stat(f.Path(key))
	if err != nil {
		return 0, explain(err)
	}
	if !stat.Mode().IsRegular() {
		return 0, raster.Damaged("%s inside it is not a plain file", key)
	}
	return stat.Size(), nil
}

// Children returns the names of the files and of the folders directly inside a key.
func (f Folder) Children(ctx context.Context, key string) (files, folders []string, err error) {
	add := func(name string, isFolder bool) {
		if isFolder {
			folders = append(folders, name)
		} else {
			files = append(files, name)
		}
	}
	if f.remote != nil {
		entries, err := f.remote.Children(ctx, key)
		for _, entry := range entries {
			add(entry.Key[strings.LastIndexByte(entry.Key, '/')+1:], entry.IsFolder)
		}
		return files, folders, err
	}
	entries, err := os.ReadDir(f.Path(key))
	for _, entry := range entries {
		add(entry.Name(), entry.IsDir())
	}
	return files, folders, explain(err)
}

func explain(err error) error {
	switch {
	case errors.Is(err, syscall.ENOTDIR):
		return fs.ErrNotExist
	case errors.Is(err, fs.ErrPermission):
		return fault.Input("%w: check its permissions", err)
	}
	return err
}
