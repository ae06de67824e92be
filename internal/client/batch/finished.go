package batch

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/internal/storage/bucket"
	"github.com/proxtile/proxtile/storage"
)

// isFinished reports whether an item's output is there. An output gets its name only once it is whole, so
// it is finished, unless it or its receipt shows that it is the result of something else.
func (r *Runner) isFinished(ctx context.Context, item Item) (bool, error) {
	const remedy = "pass --overwrite to make all again, or choose another name"
	output, missing := os.Stat(item.Output)
	if missing != nil && !bucket.IsURL(item.Output) || missing == nil && !output.IsDir() && output.Size() == 0 {
		return false, nil
	}
	if missing == nil && lastChange(item.Path).After(lastChange(item.Output)) {
		return false, badinput.Errorf("%s is older than its input: %s", item.Output, remedy)
	}
	suffix := strings.ToLower(filepath.Ext(item.Output))
	var recorded map[string]string
	if image, err := storage.Open(ctx, item.Output, storage.OpenOptions{}); err == nil {
		recorded = image.Info.Settings
		_ = image.Close() // it was only read
	} else if missing != nil || output.IsDir() || suffix != ".csv" {
		return false, nil
	}
	kept, err := readReceipt(item)
	if err != nil {
		return false, err
	}
	var made string
	if kept != nil {
		wanted, err := r.receiptFor(ctx, item)
		if err != nil {
			return false, err
		}
		made = kept.differenceFrom(wanted)
	} else if flag := firstDifference(r.Stated, recorded); r.Command == "restore" && len(recorded) > 0 && flag != "" {
		made = "with another --" + flag
	} else if r.Command == "restore" && len(recorded) == 0 && suffix != ".npy" {
		made = "by something other than proxtile restore"
	}
	if made != "" {
		return false, badinput.Errorf("%s was made %s: %s", item.Output, made, remedy)
	}
	return true, nil
}

// lastChange returns when a file, or one of the first files in a folder, was last written.
func lastChange(path string) (latest time.Time) {
	left := 20000
	path, _ = filepath.EvalSymlinks(path) // a pattern or a URL has no time
	_ = filepath.WalkDir(path, func(name string, entry fs.DirEntry, err error) error {
		if left--; err != nil || left < 0 {
			return fs.SkipAll
		}
		if entry.IsDir() && entry.Name() == receiptFolder {
			return fs.SkipDir
		}
		if info, err := os.Stat(name); err == nil && !info.IsDir() && info.ModTime().After(latest) {
			latest = info.ModTime()
		}
		return nil
	})
	return latest
}

// firstDifference names a flag that an output's record does not agree with. The record also has all that was chosen.
func firstDifference(stated option.Settings, recorded map[string]string) string {
	for _, one := range stated {
		_, want := option.SplitChannel(option.Settings{one}.Recorded()[one.Flag])
		agrees := func(value string) bool {
			_, value = option.SplitChannel(value)
			return value == want || strings.HasPrefix(value, want+":")
		}
		if want != "auto" && recorded[one.Flag] != want && !slices.ContainsFunc(strings.Fields(recorded[one.Flag]), agrees) {
			return one.Flag
		}
	}
	for _, neverChosen := range []string{"channel", "time", "region", "axes", "mask", "init", "saturation", "flat", "bounds", "background", "dtype", "deskew"} {
		if recorded[neverChosen] != "" && !slices.ContainsFunc(stated, func(one option.Setting) bool { return one.Flag == neverChosen }) {
			return neverChosen
		}
	}
	return ""
}
