package zarr

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/proxtile/proxtile/storage/internal/place"
	"github.com/proxtile/proxtile/storage/internal/raster"
)

const mostDimensions = 32

// An array reads one Zarr array by region.
type array struct {
	store place.Folder
	key   string
	cache *raster.Cache
	spool *raster.Spool

	shape      []int
	sampleType raster.Type
	fill       float64
	chunks     *layout
	// dimensionOf holds the dimension that each of T, C, Z, Y and X is, or -1. Others have size 1.
	dimensionOf [5]int
	// A chunk's name is prefix and its indices, joined by a separator. Early OME-Zarr does not say
	// which, so there may be two to try.
	prefix     []string
	separators []string
}

// parseArray leaves the caller to set where the array lies and what its dimensions are.
func parseArray(node *document) (a *array, err error) {
	a = &array{shape: wholeNumbers(node.Shape)}
	if node.Shape == nil || len(a.shape) > mostDimensions || slices.ContainsFunc(a.shape, func(size int) bool { return size < 0 }) {
		return nil, badArray("shape is missing or impossible")
	}
	if node.Format == 2 {
		err = a.parseVersion2(node)
	} else {
		err = a.parseVersion3(node)
	}
	if err != nil {
		return nil, err
	}
	if a.separators[0] != "." && a.separators[0] != "/" {
		return nil, badArray("separator is neither a dot nor a slash")
	}
	return a, a.parseFill(node.Fill)
}

// unquoted returns a JSON string's content, and any other value as it is written.
func unquoted(value json.RawMessage) (text string) {
	if json.Unmarshal(value, &text) != nil {
		return string(value)
	}
	return text
}

func (a *array) parseVersion2(node *document) (err error) {
	var endian binary.ByteOrder
	if a.sampleType, endian, err = raster.NumPyType(unquoted(node.DType)); err != nil {
		return err
	}
	order := ascending(len(a.shape))
	if node.Order == "F" {
		slices.Reverse(order)
	} else if node.Order != "C" {
		return badArray("order is neither C nor F")
	}
	codecs := []extension{{Name: "bytes"}}
	if endian == binary.BigEndian {
		codecs[0].Configuration.Endian = "big"
	}
	for _, filter := range node.Filters {
		codecs = append(codecs, extension{filter.ID, filter})
	}
	if node.Compressor != nil {
		codecs = append(codecs, extension{node.Compressor.ID, *node.Compressor})
	}
	if a.separators = []string{node.Separator}; node.Separator == "" {
		a.separators = []string{".", "/"}
	}
	a.chunks, err = newLayout(wholeNumbers(node.Chunks), order, a.sampleType, codecs)
	return err
}

func (a *array) parseVersion3(node *document) (err error) {
	if a.sampleType = raster.Type(unquoted(node.DataType)); a.sampleType == "bool" {
		a.sampleType = raster.Uint8
	}
	switch separator := node.KeyEncoding.Configuration.Separator; {
	case a.sampleType.Size() == 0:
		return raster.NotReal(string(a.sampleType))
	case node.ChunkGrid.Name != "regular" || len(node.Transformers) > 0:
		return raster.Unsupported("its array has an irregular grid of chunks or a storage transformer")
	case node.KeyEncoding.Name == "default":
		a.prefix, a.separators = []string{"c"}, []string{cmp.Or(separator, "/")}
	case node.KeyEncoding.Name == "v2":
		a.separators = []string{cmp.Or(separator, ".")}
	default:
		return raster.Unsupported("its chunks are named by the scheme %.40q", node.KeyEncoding.Name)
	}
	a.chunks, err = newLayout(wholeNumbers(node.ChunkGrid.Configuration.ChunkShape), ascending(len(a.shape)), a.sampleType, node.Codecs)
	return err
}

func (a *array) parseFill(stated json.RawMessage) (err error) {
	fill := []float64{0}
	text := unquoted(stated)
	switch bits, notHex := hex.DecodeString(strings.TrimPrefix(text, "0x")); {
	case text == "" || text == "false":
	case text == "true":
		fill[0] = 1
	case strings.HasPrefix(text, "0x") && notHex == nil && len(bits) == a.sampleType.Size():
		raster.Decode(fill, bits, 0, a.sampleType, binary.BigEndian)
	default:
		if fill[0], err = strconv.ParseFloat(text, 64); err != nil {
			return badArray("fill value is no number")
		}
		raster.Quantise(fill, fill, raster.Widened(a.sampleType))
	}
	a.fill = fill[0]
	return nil
}

// onAxes reorders values of the dimensions to T, C, Z, Y, X, with absent for the axes that the array lacks.
func onAxes[V any](a *array, values []V, absent V) (reordered [5]V) {
	for axis, dimension := range a.dimensionOf {
		if reordered[axis] = absent; dimension >= 0 {
			reordered[axis] = values[dimension]
		}
	}
	return reordered
}

func (a *array) chunkKey(index [5]int, separator string) string {
	indices := slices.Repeat([]string{"0"}, len(a.shape))
	for axis, dimension := range a.dimensionOf {
		if dimension >= 0 {
			indices[dimension] = strconv.Itoa(index[axis])
		}
	}
	return path.Join(a.key, cmp.Or(strings.Join(slices.Concat(a.prefix, indices), separator), "0"))
}
