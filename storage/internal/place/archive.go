package place

import (
	"archive/zip"
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

// An archive is a folder inside a zip file.
type archive struct {
	in      *raster.Input
	members map[string]*zip.File
}

// OpenArchive returns the outermost folder of a zip file that holds a file with one of the given names.
func OpenArchive(in *raster.Input, markers []string) (Folder, error) {
	contents, err := zip.NewReader(in.Source, in.Source.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is unpacked under its name
		return nil, raster.Damaged("its list of contents cannot be read (%w)", err)
	}
	root, found := "", false
	for _, member := range contents.File {
		if folder, name := path.Split(member.Name); slices.Contains(markers, name) && (!found || len(folder) < len(root)) {
			root, found = folder, true
		}
	}
	a := archive{in, map[string]*zip.File{}}
	for _, member := range contents.File { // of two with one name, the later is the newer
		if key, inside := strings.CutPrefix(member.Name, root); inside && !strings.HasSuffix(member.Name, "/") {
			a.members[key] = member
		}
	}
	return a, nil
}

func (a archive) IsRemote() bool {
	_, remote := a.in.Source.(raster.Remote)
	return remote
}

func (a archive) Size(_ context.Context, key string) (int64, error) {
	const deflateRatio = 1032
	member := a.members[key]
	switch {
	case member == nil:
		return 0, fs.ErrNotExist
	case member.Method != zip.Store && member.Method != zip.Deflate || member.Flags&1 != 0:
		return 0, raster.Unsupported("it is a zip archive with a password or a rare compression")
	case member.CompressedSize64 > uint64(a.in.Source.Size()) || member.UncompressedSize64/deflateRatio > member.CompressedSize64,
		member.Method == zip.Store && member.UncompressedSize64 != member.CompressedSize64:
		return 0, raster.Damaged("it cannot hold the %d bytes that it claims for %.80q", member.UncompressedSize64, key)
	}
	return int64(member.UncompressedSize64), nil
}

func (a archive) Range(ctx context.Context, key string, offset, length int64) ([]byte, error) {
	size, err := a.Size(ctx, key)
	if err != nil {
		return nil, err
	}
	member, data := a.members[key], make([]byte, max(min(length, size-offset), 0))
	var content io.ReaderAt
	switch {
	case offset == 0 && member.Method == zip.Deflate && length < size:
		// The start alone, so that a member far longer than its reader expects is not unpacked.
		stream, err := member.Open()
		if err == nil {
			_, err = io.ReadFull(stream, data)
		}
		return data, damagedMember(key, err)
	case member.Method == zip.Store && int64(len(data)) < size:
		var start int64
		start, err = member.DataOffset()
		content = io.NewSectionReader(a.in.Source, start, size)
	default: // reading to the end verifies the checksum
		content, err = a.in.Spool.Stream(member, size, func(out io.Writer) error {
			stream, err := member.Open()
			if err == nil {
				_, err = io.Copy(out, stream)
			}
			return err
		})
	}
	if err != nil {
		return nil, damagedMember(key, err)
	}
	return data, raster.ReadFull(content, data, offset)
}

func damagedMember(key string, err error) error {
	if err == nil {
		return nil
	}
	return raster.Damaged("its member %.80q cannot be unpacked (%w)", key, err)
}

func (a archive) Children(_ context.Context, key string) (files, folders []string, err error) {
	if key != "" {
		key += "/"
	}
	inner := map[string]bool{}
	for name := range a.members {
		if rest, inside := strings.CutPrefix(name, key); inside {
			if child, _, deeper := strings.Cut(rest, "/"); deeper {
				inner[child] = true
			} else {
				files = append(files, child)
			}
		}
	}
	return files, slices.Collect(maps.Keys(inner)), nil
}
