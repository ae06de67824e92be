package fit

import "math"

const logBits = 8

// logTable holds the reciprocal and the logarithm of evenly spaced mantissas.
var logTable = func() (table [1 << logBits][2]float64) {
	for i := range table {
		mantissa := 1 + (float64(i)+0.5)/(1<<logBits)
		table[i] = [2]float64{1 / mantissa, math.Log(mantissa)}
	}
	return table
}()

// fastLog is the logarithm of a positive normal number to within 4e-12. Unlike math.Log it is inlined.
func fastLog(x float64) float64 {
	bits := math.Float64bits(x)
	entry := &logTable[uint8(bits>>(52-logBits))]
	t := math.Float64frombits(bits&(1<<52-1)|1023<<52)*entry[0] - 1
	return float64(int(bits>>52)-1023)*math.Ln2 + entry[1] + t*(1+t*(t*(1.0/3)-0.5))
}

// cholesky factors the lower triangle of the n by n matrix in place, leaving reciprocals on the
// diagonal, and returns half the log of its determinant. These matrices are too small for gonum's
// blocked routines to pay.
func cholesky(matrix []float64, n int) (halfLogDet float64) {
	for i := range n {
		row := matrix[i*n:][:i+1]
		pivot := row[i]
		for j := range i {
			other := matrix[j*n:][:j+1]
			v := (row[j] - dot(row[:j], other)) * other[j]
			row[j] = v
			pivot -= v * v
		}
		pivot = max(pivot, 1e-12*row[i]) // rounding must not make a bright pair indefinite
		halfLogDet += fastLog(pivot) / 2
		row[i] = 1 / math.Sqrt(pivot)
	}
	return halfLogDet
}

func dot(a, b []float64) float64 {
	b = b[:len(a)]
	sum := 0.0
	for k, v := range a {
		sum += v * b[k]
	}
	return sum
}

// forward solves L x = b in place and returns the squared norm of x.
func forward(factor, b []float64) (squares float64) {
	n := len(b)
	for i := range b {
		b[i] = (b[i] - dot(b[:i], factor[i*n:])) * factor[i*n+i]
		squares += b[i] * b[i]
	}
	return squares
}

// backward solves Lᵀ x = b in place.
func backward(factor, b []float64) {
	n := len(b)
	for i := n - 1; i >= 0; i-- {
		b[i] *= factor[i*n+i]
		for k, v := range factor[i*n:][:i] {
			b[k] -= v * b[i]
		}
	}
}
