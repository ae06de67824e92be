package raster

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/x448/float16"
)

// A Type is the type of a stored sample, named as in NumPy: "uint8" to "uint64", "int8" to "int64",
// "float32" or "float64".
type Type string

// The sample types. Float16 is only decoded: a format reports it as Float32.
const (
	Uint8   Type = "uint8"
	Uint16  Type = "uint16"
	Uint32  Type = "uint32"
	Uint64  Type = "uint64"
	Int8    Type = "int8"
	Int16   Type = "int16"
	Int32   Type = "int32"
	Int64   Type = "int64"
	Float16 Type = "float16"
	Float32 Type = "float32"
	Float64 Type = "float64"
)

// Size returns the bytes of one sample, or 0 for an unknown type.
func (t Type) Size() int {
	switch t {
	case Uint8, Int8:
		return 1
	case Uint16, Int16, Float16:
		return 2
	case Uint32, Int32, Float32:
		return 4
	case Uint64, Int64, Float64:
		return 8
	}
	return 0
}

// IsFloat reports whether the type is a floating-point one.
func (t Type) IsFloat() bool { return strings.HasPrefix(string(t), "float") }

// valueRange returns the least and the greatest float64 that a type holds.
func valueRange(t Type) (lowest, highest float64) {
	if t == Float32 {
		return -math.MaxFloat32, math.MaxFloat32
	}
	limit := math.Ldexp(1, 8*t.Size())
	if t[0] == 'i' {
		limit /= 2
		lowest = -limit
	}
	return lowest, math.Floor(math.Nextafter(limit, 0))
}

// Quantise sets dst to the nearest values of a type, ties to even, and returns how many lay outside
// its range. An integer type stores NaN as 0, which counts too.
func Quantise(dst, src []float64, t Type) (clipped int) {
	if t == Float64 {
		copy(dst, src)
		return 0
	}
	lowest, highest := valueRange(t)
	if t == Float32 {
		for i, v := range src {
			if size := math.Abs(v); size > highest && size <= math.MaxFloat64 {
				v = math.Copysign(highest, v)
				clipped++
			}
			dst[i] = float64(float32(v))
		}
		return clipped
	}
	for i, v := range src {
		v = math.RoundToEven(v)
		if !(v >= lowest && v <= highest) {
			clipped++
			if v = min(max(v, lowest), highest); math.IsNaN(v) {
				v = 0
			}
		}
		dst[i] = v + 0 // turns -0 into 0
	}
	return clipped
}

// Decode fills dst with samples of src that lie stride bytes apart.
func Decode(dst []float64, src []byte, stride int, t Type, order binary.ByteOrder) {
	big := order == binary.BigEndian
	switch t {
	case Uint8:
		for i := range dst {
			dst[i] = float64(src[i*stride])
		}
	case Int8:
		for i := range dst {
			dst[i] = float64(int8(src[i*stride]))
		}
	case Uint16:
		for i := range dst {
			dst[i] = float64(load16(src[i*stride:], big))
		}
	case Int16:
		for i := range dst {
			dst[i] = float64(int16(load16(src[i*stride:], big)))
		}
	case Float16:
		for i := range dst {
			dst[i] = float64(float16.Frombits(load16(src[i*stride:], big)).Float32())
		}
	case Uint32:
		for i := range dst {
			dst[i] = float64(load32(src[i*stride:], big))
		}
	case Int32:
		for i := range dst {
			dst[i] = float64(int32(load32(src[i*stride:], big)))
		}
	case Float32:
		for i := range dst {
			dst[i] = float64(math.Float32frombits(load32(src[i*stride:], big)))
		}
	case Uint64:
		for i := range dst {
			dst[i] = float64(load64(src[i*stride:], big))
		}
	case Int64:
		for i := range dst {
			dst[i] = float64(int64(load64(src[i*stride:], big)))
		}
	case Float64:
		for i := range dst {
			dst[i] = math.Float64frombits(load64(src[i*stride:], big))
		}
	}
}

// The loads take a flag because a call through binary.ByteOrder is not inlined.

func load16(b []byte, big bool) uint16 {
	if big {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

func load32(b []byte, big bool) uint32 {
	if big {
		return binary.BigEndian.Uint32(b)
	}
	return binary.LittleEndian.Uint32(b)
}

func load64(b []byte, big bool) uint64 {
	if big {
		return binary.BigEndian.Uint64(b)
	}
	return binary.LittleEndian.Uint64(b)
}

// Encode stores src in dst, side by side. The values must be in the type's range; see Quantise.
func Encode(dst []byte, src []float64, t Type, order binary.ByteOrder) {
	little := binary.LittleEndian
	switch t {
	case Uint8, Int8:
		for i, v := range src {
			dst[i] = byte(int64(v))
		}
	case Uint16, Int16:
		for i, v := range src {
			little.PutUint16(dst[2*i:], uint16(int64(v)))
		}
	case Uint32, Int32:
		for i, v := range src {
			little.PutUint32(dst[4*i:], uint32(int64(v)))
		}
	case Int64:
		for i, v := range src {
			little.PutUint64(dst[8*i:], uint64(int64(v)))
		}
	case Uint64:
		for i, v := range src {
			little.PutUint64(dst[8*i:], uint64(v))
		}
	case Float32:
		for i, v := range src {
			little.PutUint32(dst[4*i:], math.Float32bits(float32(v)))
		}
	case Float64:
		for i, v := range src {
			little.PutUint64(dst[8*i:], math.Float64bits(v))
		}
	}
	if order == binary.BigEndian {
		SwapBytes(dst[:len(src)*t.Size()], t.Size())
	}
}

// SwapBytes reverses the byte order of every sample of the given size.
func SwapBytes(data []byte, size int) {
	for ; size > 1 && len(data) >= size; data = data[size:] {
		for i, j := 0, size-1; i < j; i, j = i+1, j-1 {
			data[i], data[j] = data[j], data[i]
		}
	}
}
