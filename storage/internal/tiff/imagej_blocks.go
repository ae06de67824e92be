package tiff

import (
	"encoding/binary"
	"encoding/json"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

// The four-letter codes of ImageJ's private tags, as numbers in the file's byte order.
const (
	blocksMagic = 0x494a494a // IJIJ
	blockInfo   = 0x696e666f // info
	blockLabels = 0x6c61626c // labl
)

// maxLabels keeps the labels of a very long series from outweighing what they are good for.
const maxLabels = 1 << 16

// imageJBlocks is the text that ImageJ keeps beside the description: the image's info, which
// Image > Show Info displays, and a label for each plane.
type imageJBlocks struct {
	info   string
	labels []string
}

const recordVersion = 1

// A record is the info that proxtile writes, for what ImageJ has no place of its own for.
type record struct {
	Version  int               `json:"proxtile"`
	Settings map[string]string `json:"settings,omitempty"`
	Channels []raster.Channel  `json:"channels,omitempty"`
	Optics   raster.Optics     `json:"optics,omitzero"`
}

// readImageJBlocks returns what it can; damage here costs only names.
func readImageJBlocks(d *directory) (blocks imageJBlocks) {
	order, optional := d.file.order, *d
	data, counts := d.optionalBytes(tagImageJData), optional.integers(tagImageJCounts, maxDirectories)
	next := func() (block []byte, found bool) {
		if len(counts) == 0 || counts[0] < 0 || counts[0] > int64(len(data)) {
			return nil, false
		}
		block, data, counts = data[:counts[0]], data[counts[0]:], counts[1:]
		return block, true
	}
	header, _ := next()
	if len(header) < 4 || order.Uint32(header) != blocksMagic {
		return blocks
	}
	for header = header[4:]; len(header) >= 8; header = header[8:] {
		for range order.Uint32(header[4:]) {
			block, found := next()
			if !found {
				return blocks
			}
			switch order.Uint32(header) {
			case blockInfo:
				blocks.info = fromUTF16(block, order)
			case blockLabels:
				blocks.labels = append(blocks.labels, fromUTF16(block, order))
			}
		}
	}
	return blocks
}

func fromUTF16(data []byte, order binary.ByteOrder) string {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return string(utf16.Decode(units))
}

// describe adds channel names, and what proxtile recorded, to a series.
func (b imageJBlocks) describe(s *series) {
	info, channels := &s.info, s.info.Shape[raster.C]
	var r record
	if json.Unmarshal([]byte(b.info), &r) == nil && r.Version == recordVersion {
		info.Settings, info.Channels, info.Optics = r.Settings, r.Channels, r.Optics
	}
	if channels == 1 || s.model.samples > 1 || len(b.labels) != info.Shape[raster.T]*channels*info.Shape[raster.Z] {
		return
	}
	// Labels name the channels only if every plane of a channel has the same one.
	names := make([]string, channels)
	for i, label := range b.labels {
		c := i / s.strides[raster.C] % channels
		if names[c] != "" && names[c] != label {
			return
		}
		names[c] = label
	}
	// ImageJ keeps the info when channels are reordered, so the labels outrank it.
	if !slices.EqualFunc(info.Channels, names, func(c raster.Channel, name string) bool { return c.Name == name }) {
		info.Channels = make([]raster.Channel, channels)
		for c, name := range names {
			info.Channels[c].Name, _, _ = strings.Cut(name, "\n")
		}
	}
}

// imageJBlockTags returns the tags that hold an output's record and the labels of its planes.
func imageJBlockTags(info raster.Info) ([]tag, error) {
	if len(info.Settings) == 0 && len(info.Channels) == 0 && info.Optics == (raster.Optics{}) {
		return nil, nil
	}
	text, err := json.MarshalIndent(record{recordVersion, info.Settings, info.Channels, info.Optics}, "", " ")
	if err != nil {
		return nil, err
	}
	header, texts := []uint32{blocksMagic, blockInfo, 1}, []string{string(text)}
	planes := info.Shape[raster.T] * info.Shape[raster.C] * info.Shape[raster.Z]
	if planes <= maxLabels && slices.ContainsFunc(info.Channels, func(c raster.Channel) bool { return c.Name != "" }) {
		header = append(header, blockLabels, uint32(planes))
		for plane := range planes {
			texts = append(texts, info.Channels[plane%len(info.Channels)].Name)
		}
	}
	data := longs(0, header...).data
	counts := []uint32{uint32(len(data))}
	for _, text := range texts {
		units := utf16.Encode([]rune(text))
		for _, unit := range units {
			data = little.AppendUint16(data, unit)
		}
		counts = append(counts, uint32(2*len(units)))
	}
	return []tag{longs(tagImageJCounts, counts...), {tagImageJData, typeByte, data}}, nil
}
