package kernel

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

const (
	sentinel = -12345.0
	margin   = 40 // sentinels on each side of a slice; a kernel may read this far ahead
)

// A trial is the arguments of one call: an array with margins for a slice, one sample for a scalar.
type trial[T Float] struct {
	kernel reflect.Type
	arrays [][]T
	length int
}

// newTrial draws positive samples, or those of both signs with some ties, zeros and NaNs.
func newTrial[T Float](random *rand.Rand, kernel reflect.Type, length int, rough bool) trial[T] {
	draw := func() T {
		switch choice := random.IntN(100); {
		case !rough:
			return T(0.1 + 2*random.Float64())
		case choice < 10:
			return T(choice % 2)
		}
		return T(2 * random.NormFloat64())
	}
	c := trial[T]{kernel: kernel, length: length}
	for i := range kernel.NumIn() {
		array := []T{draw()}
		if kernel.In(i).Kind() == reflect.Slice {
			array = slices.Repeat([]T{sentinel}, length+2*margin)
			for j := margin; j < len(array); j++ {
				array[j] = draw()
			}
			if rough && length > 0 && random.IntN(2*kernel.NumIn()) == 0 {
				array[margin+random.IntN(length)] = T(math.NaN())
			}
		}
		c.arrays = append(c.arrays, array)
	}
	return c
}

// run calls a kernel on a copy of the trial, for the pixels from start to end, and returns the
// copy and the results. The shift changes the slices' alignment.
func (c trial[T]) run(kernel reflect.Value, ranged, start, end, shift int) (arrays [][]T, results []float64) {
	var args []reflect.Value
	for i, array := range c.arrays {
		skip := shift * (i + 1) % 16
		array = append(make([]T, skip, skip+len(array)), array...)[skip:]
		arrays = append(arrays, array)
		switch {
		case len(array) == 1:
			args = append(args, reflect.ValueOf(array[0]))
		case i == ranged:
			args = append(args, reflect.ValueOf(array[margin+start:margin+end]))
		default:
			args = append(args, reflect.ValueOf(array[margin+start:]))
		}
	}
	for _, result := range kernel.Call(args) {
		results = append(results, result.Float())
	}
	return arrays, results
}

// nudged returns the trial with its samples moved by a few roundings, ties and zeros apart.
func (c trial[T]) nudged(random *rand.Rand) trial[T] {
	c.arrays = slices.Clone(c.arrays)
	for i := range c.arrays {
		c.arrays[i] = slices.Clone(c.arrays[i])
		for j, v := range c.arrays[i] {
			if v != 1 {
				c.arrays[i][j] = v * T(1+epsilon[T]()*float64(random.IntN(9)-4))
			}
		}
	}
	return c
}

func epsilon[T Float]() float64 { return pick(single[T](), 0x1p-23, 0x1p-52) }

func same[T Float](a, b T) bool { return a == b || math.IsNaN(float64(a)) && math.IsNaN(float64(b)) }

func flatten[T Float](arrays [][]T, results []float64) (all []float64) {
	for _, v := range slices.Concat(arrays...) {
		all = append(all, float64(v))
	}
	return append(all, results...)
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	t.Run("float32", matchTwins[float32])
	t.Run("float64", matchTwins[float64])
}

// eachKernel visits every kernel of every vector set.
func eachKernel[T Float](t *testing.T, visit func(t *testing.T, field string, kernel reflect.Value)) {
	for _, name := range vectorNames() {
		set, err := For[T](name)
		if err != nil {
			t.Fatal(err)
		}
		for field, kernel := range reflect.ValueOf(*set).Fields() {
			if _, ok := rangedParameter[field.Name]; ok {
				t.Run(name+"/"+field.Name, func(t *testing.T) { visit(t, field.Name, kernel) })
			}
		}
	}
}

func matchTwins[T Float](t *testing.T) {
	eachKernel[T](t, func(t *testing.T, field string, kernel reflect.Value) {
		twin, ranged := reflect.ValueOf(*twins[T]()).FieldByName(field), rangedParameter[field]
		random := rand.New(rand.NewPCG(1, 2))
		for round := range 2 * 50 {
			length := round / 2
			if testing.Short() && length != 5 && length != 16 && length != 43 {
				continue
			}
			c := newTrial[T](random, kernel.Type(), length, round%2 == 1)
			arrays, results := c.run(kernel, ranged, 0, length, round/2)
			for i, array := range arrays {
				for j, v := range array {
					if (j < margin || j >= margin+length) && !same(v, c.arrays[i][j]) {
						t.Fatalf("length %d: parameter %d was written at %d", length, i, j-margin)
					}
				}
			}
			c.compare(t, random, flatten(arrays, results), twin, ranged)
			c.checkLanes(t, arrays, kernel, ranged, random.IntN(length+1))
		}
	})
}

// compare allows a few roundings, and more only where the twin itself is that sensitive to its input.
func (c trial[T]) compare(t *testing.T, random *rand.Rand, got []float64, twin reflect.Value, ranged int) {
	want := flatten(c.run(twin, ranged, 0, c.length, 0))
	var nearby [][]float64
	for i := range want {
		allowed := 16 * epsilon[T]() * (1 + math.Abs(want[i]))
		if i >= len(want)-c.kernel.NumOut() {
			allowed += 16 * epsilon[T]() * float64(c.length)
		}
		if math.IsInf(want[i], 0) {
			allowed = 0
		}
		if same(got[i], want[i]) || math.Abs(got[i]-want[i]) <= allowed {
			continue
		}
		for len(nearby) < 16 {
			nearby = append(nearby, flatten(c.nudged(random).run(twin, ranged, 0, c.length, 0)))
		}
		spread := 0.0
		for _, other := range nearby {
			spread = max(math.Abs(other[i]-want[i]), spread)
		}
		if !(math.Abs(got[i]-want[i]) <= allowed+4*spread) {
			t.Fatalf("length %d: value %d of %d is %v, but the twin has %v", c.length, i, len(want), got[i], want[i])
		}
	}
}

// checkLanes demands the same bits from a call that starts in the middle of the row.
func (c trial[T]) checkLanes(t *testing.T, whole [][]T, kernel reflect.Value, ranged, start int) {
	part, _ := c.run(kernel, ranged, start, c.length, 0)
	for i := range whole {
		if len(whole[i]) > 1 && !slices.EqualFunc(whole[i][margin+start:], part[i][margin+start:], same) {
			t.Fatalf("length %d: parameter %d changes when the row starts at %d", c.length, i, start)
		}
	}
}

func TestShortSlicePanics(t *testing.T) {
	for _, name := range Available() {
		set, _ := For[float32](name)
		row := make([]float32, 20)
		for _, short := range []func(){
			func() { set.ProbeFunctions(row, row, row[:19], row, row, row) },
			func() {
				set.ProbeLanguage(row[:18], row, row, row, row, row, row, row, row, row, row, row, 1, 1)
			},
		} {
			func() {
				defer func() {
					if recover() == nil {
						t.Errorf("%s went past the end of a slice", name)
					}
				}()
				short()
			}()
		}
	}
}
