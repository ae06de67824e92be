package batch

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/proxtile/proxtile/internal/atomicfile"
	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/storage/bucket"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage"
)

const (
	receiptFolder  = ".proxtile-batch"
	receiptVersion = 1
)

// A receipt says what an output was made from. It lies apart, because an output's bytes must be those
// that it would get alone, and some formats have no place for it.
type receipt struct {
	Version int               `json:"version"`
	Command string            `json:"command"`
	Flags   map[string]string `json:"flags"`
	// Input is a checksum of the input's shape and of some pixels, so that it may be moved.
	Input string `json:"input"`
}

// receiptPath returns "" for an output in a bucket, which has none. Those of a plate's fields lie beside the plate.
func (it Item) receiptPath() string {
	if bucket.IsURL(it.Output) {
		return ""
	}
	output := filepath.Clean(it.Output)
	folder := filepath.Dir(output)
	if it.plate != "" {
		folder = filepath.Dir(filepath.Clean(it.plate))
	}
	name, _ := filepath.Rel(folder, output) // the one lies in the other
	sum := sha256.Sum256([]byte(filepath.ToSlash(name)))
	return filepath.Join(folder, receiptFolder, fmt.Sprintf("%x.json", sum[:8]))
}

// receiptFor returns the receipt that this run would write.
func (r *Runner) receiptFor(ctx context.Context, item Item) (_ receipt, err error) {
	image, err := storage.Open(ctx, item.Path, item.Input)
	if err != nil {
		return receipt{}, err
	}
	defer func() { err = errors.Join(err, image.Close()) }()
	const edge = 128
	shape, hash := image.Info.Shape, sha256.New()
	middle := [3]int{shape[2] / 2, shape[3] / 2, shape[4] / 2}
	box := partition.Box{Min: middle, Max: [3]int{middle[0] + 1, middle[1], middle[2]}}.Grow([3]int{0, edge / 2, edge / 2}).Intersect(image.Info.Bounds())
	pixels := make([]float64, box.Len())
	fmt.Fprint(hash, shape)
	for _, at := range [][2]int{{0, 0}, {shape[0] - 1, shape[1] - 1}} {
		err = errors.Join(err, image.Read(ctx, at[0], at[1], box, pixels), binary.Write(hash, binary.LittleEndian, pixels))
	}
	return receipt{receiptVersion, r.Command, r.Flags, fmt.Sprintf("%x", hash.Sum(nil))}, err
}

// readReceipt returns nil for an output that has none.
func readReceipt(item Item) (*receipt, error) {
	path, kept := item.receiptPath(), new(receipt)
	text, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	if err != nil || json.Unmarshal(text, kept) != nil || kept.Version != receiptVersion {
		return nil, badinput.Errorf("the receipt %s of %s cannot be read: delete it to keep that output, or pass --overwrite to make all again", path, item.Output)
	}
	return kept, nil
}

func (r *Runner) writeReceipt(ctx context.Context, item Item) error {
	path := item.receiptPath()
	if path == "" {
		return nil
	}
	made, err := r.receiptFor(ctx, item)
	if err != nil {
		return err
	}
	text, _ := json.Marshal(made) // it holds only text
	if err := makeFolder(path); err != nil {
		return err
	}
	return atomicfile.Replace(path, text)
}

// differenceFrom completes "was made", or returns "".
func (kept receipt) differenceFrom(wanted receipt) string {
	if kept.Command != wanted.Command {
		return "by proxtile " + kept.Command
	}
	for _, flag := range slices.Concat(slices.Sorted(maps.Keys(wanted.Flags)), slices.Sorted(maps.Keys(kept.Flags))) {
		if kept.Flags[flag] != wanted.Flags[flag] {
			return "with another --" + flag
		}
	}
	if kept.Input != wanted.Input {
		return "from another input"
	}
	return ""
}
