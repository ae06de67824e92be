package fits

import (
	"math"
	"sync"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

const (
	ditherLength = 10_000
	// exactZero is the integer that stands for 0 under the second method of dithering.
	exactZero = -2147483646
)

// A quantiser turns a tile's integers back into floats, as section 10.2 of the standard lays down.
type quantiser struct {
	scale, zero, blank   parameter
	dithered, keepsZeros bool
	seed                 int
}

// newQuantiser returns nil for an image whose tiles hold its samples as they are.
func newQuantiser(cards *checked, columns map[string]column, original raster.Type) *quantiser {
	method := cards.text("ZQUANTIZ")
	scaled := (columns["ZSCALE"].element != "" || cards.has("ZSCALE")) && method != "NONE"
	if !scaled && (original.IsFloat() || columns["ZBLANK"].element == "") {
		return nil
	}
	q := &quantiser{
		scale: newParameter("ZSCALE", cards, columns, 1),
		zero:  newParameter("ZZERO", cards, columns, 0),
		blank: newParameter("ZBLANK", cards, columns, math.NaN()),
		seed:  cards.count("ZDITHER0", 1, 0, math.MaxInt32),
	}
	switch method {
	case "SUBTRACTIVE_DITHER_1", "SUBTRACTIVE_DITHER_2":
		q.dithered, q.keepsZeros = original.IsFloat(), method == "SUBTRACTIVE_DITHER_2"
	case "", "NONE", "NO_DITHER":
	default:
		cards.err = raster.Unsupported("its floats are quantised by the method %.30q", method)
	}
	return q
}

// ditherNoise is the standard's sequence: the generator of Park and Miller, in single precision.
var ditherNoise = sync.OnceValue(func() *[ditherLength]float32 {
	var noise [ditherLength]float32
	state := int64(1)
	for i := range noise {
		state = state * 16807 % math.MaxInt32
		noise[i] = float32(float64(state) / math.MaxInt32)
	}
	return &noise
})

// restore converts the values of the tile with the given index, counted from 0.
func (q *quantiser) restore(values []float64, row tableRow, index int) {
	scale, zero, blank, noise := q.scale.of(row), q.zero.of(row), q.blank.of(row), ditherNoise()
	run, next := index+q.seed-1+ditherLength, ditherLength
	for i, value := range values {
		if next == ditherLength {
			run, next = run+1, int(noise[run%ditherLength]*500)
		}
		switch {
		case value == blank:
			values[i] = math.NaN()
		case q.keepsZeros && value == exactZero:
			values[i] = 0
		case q.dithered:
			values[i] = float64((value-float64(noise[next])+0.5)*scale) + zero
		default:
			values[i] = float64(value*scale) + zero
		}
		next++
	}
}
