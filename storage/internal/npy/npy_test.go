package npy_test

import (
	"encoding/binary"
	"testing"

	"github.com/proxtile/proxtile/storage"
	"github.com/proxtile/proxtile/storage/internal/imagetest"
)

func file(header, data string) []byte {
	return append(binary.LittleEndian.AppendUint16([]byte("\x93NUMPY\x01\x00"), uint16(len(header))), header+data...)
}

func TestEveryTypeRoundTrips(t *testing.T) {
	for _, sampleType := range imagetest.Types {
		p := imagetest.Noise([5]int{2, 3, 4, 25, 41}, sampleType)
		p.Expect(t, imagetest.File(t, "a.npy", p.Bytes(t, ".npy")))
	}
}

var columnMajor = file("{'shape': (2L, 3L), \"fortran_order\":True, 'descr': '>i2'}", "\x00\x01\x00\x04\x00\x02\x00\x05\x00\x03\xff\xfe")

func TestColumnMajorFromPython2(t *testing.T) {
	want := imagetest.Picture{Info: storage.Info{Shape: [5]int{1, 1, 1, 2, 3}, Type: storage.Int16}, Values: []float64{1, 2, 3, 4, 5, -2}}
	want.Expect(t, imagetest.File(t, "a.npy", columnMajor))
}

func TestBadFilesAreRefused(t *testing.T) {
	with := func(descr, shape string) []byte {
		return file("{'descr': "+descr+", 'fortran_order': False, 'shape': ("+shape+"), }", "12345678")
	}
	for words, data := range map[string][]byte{
		"refers to 9 bytes":  with("'|u1'", "3, 3"),
		"refers to 80000000": with("'<f8'", "100000, 100000"),
		"beyond the limits":  with("'<f8'", "2147483647, 2147483647, 2147483647"),
		"no pixels":          with("'<f8'", "0, 3"),
		"size -1":            with("'<f8'", "-1, -1"),
		"6 axes":             with("'|u1'", "2, 1, 1, 1, 2, 2"),
		"<c8":                with("'<c8'", "1,"),
		"record":             with("[('a', '<f4')]", "2,"),
		"header claims":      []byte("\x93NUMPY\x02\x00\xff\xff\xff\xff"),
		"does not start":     []byte("some text in a file"),
	} {
		imagetest.Refused(t, imagetest.File(t, "a.npy", data), words)
	}
}

func FuzzNPY(f *testing.F) {
	imagetest.FuzzFile(f, ".npy", columnMajor, imagetest.Noise([5]int{2, 1, 2, 2, 3}, storage.Float32).Bytes(f, ".npy"))
}
