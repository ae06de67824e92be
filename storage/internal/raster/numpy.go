package raster

import (
	"encoding/binary"
	"strings"
)

var numpyTypes = map[string]Type{
	"b1": Uint8, "u1": Uint8, "u2": Uint16, "u4": Uint32, "u8": Uint64,
	"i1": Int8, "i2": Int16, "i4": Int32, "i8": Int64, "f2": Float16, "f4": Float32, "f8": Float64,
}

// NumPyType reads a type as npy and Zarr 2 spell it, such as "<u2".
func NumPyType(text string) (Type, binary.ByteOrder, error) {
	t, known := numpyTypes[strings.TrimLeft(text, "<>|=")]
	if !known {
		return "", nil, NotReal(text)
	}
	if text[0] == '>' {
		return t, binary.BigEndian, nil
	}
	return t, binary.LittleEndian, nil
}

// NotReal returns the error for samples that are no plain numbers.
func NotReal(typeName string) error {
	return Unsupported("its samples are of the type %.60q and not integers or floats of up to 64 bits", typeName)
}

// Widened returns the type under which samples of a stored type are reported.
func Widened(t Type) Type {
	if t == Float16 {
		return Float32
	}
	return t
}
