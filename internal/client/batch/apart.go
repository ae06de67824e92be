package batch

import (
	"context"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/storage/bucket"
	"github.com/proxtile/proxtile/storage"
)

// identity is the same for all the names of a file, whether or not it exists yet.
func identity(path string) string {
	if bucket.IsURL(path) {
		return bucket.Canonical(path)
	}
	path, _ = filepath.Abs(path) // it fails only without a current folder, where no relative path opens
	for known, rest := path, ""; known != filepath.Dir(known); known, rest = filepath.Dir(known), filepath.Join(filepath.Base(known), rest) {
		if resolved, err := filepath.EvalSymlinks(known); err == nil {
			path = filepath.Join(resolved, rest)
			break
		}
	}
	if runtime.GOOS == "windows" || runtime.GOOS == "darwin" {
		path = strings.ToLower(path)
	}
	return filepath.ToSlash(path)
}

// holder returns the entry of a path, or of a folder above it.
func holder(entries map[string]string, path string) (string, bool) {
	for end := len(path); end > 0; end = strings.LastIndex(path[:end], "/") {
		if entry, found := entries[path[:end]]; found {
			return entry, true
		}
	}
	return "", false
}

// checkApart refuses two items that would write one file, and an output that is or lies in any input.
// With mayDrop, it drops the inputs that an earlier run of the same command has written.
func (r Request) checkApart(ctx context.Context, inputs []string, items []Item, mayDrop bool) ([]Item, error) {
	if mayDrop {
		outputs := map[string]bool{}
		for _, item := range items {
			outputs[identity(item.Output)] = identity(item.Output) != identity(item.Path)
		}
		dropped := map[string]bool{}
		items = slices.DeleteFunc(items, func(item Item) bool {
			dropped[item.Path] = outputs[identity(item.Path)] && !r.Overwrite && isRestored(ctx, item.Path)
			return dropped[item.Path]
		})
		inputs = slices.DeleteFunc(slices.Clone(inputs), func(input string) bool { return dropped[input] })
	}
	read, written := map[string]string{}, map[string]string{}
	for _, input := range inputs {
		read[identity(input)] = input
	}
	for _, item := range items {
		for _, output := range append(item.FillAll(r.Others), item.Output) {
			key := identity(output)
			if other, taken := written[key]; taken {
				return nil, badinput.Errorf("%s and %s would both write %s: put {name} or {series} in that name, or give inputs of one name to separate commands with different output folders", other, item.Label, output)
			}
			if input, taken := holder(read, key); taken {
				return nil, badinput.Errorf("the output %s would be written over or into the input %s: write into another folder, as in -o 'sharp/{name}.tif'", output, input)
			}
			written[key] = item.Label
		}
	}
	for _, input := range inputs {
		if label, taken := holder(written, identity(input)); taken {
			return nil, badinput.Errorf("the input %s lies inside the output for %s: write into another folder", input, label)
		}
	}
	return items, nil
}

func isRestored(ctx context.Context, path string) bool {
	image, err := storage.Open(ctx, path, storage.OpenOptions{})
	return err == nil && image.Close() == nil && image.Info.Settings["reg"] != ""
}
