package unpack

import "encoding/binary"

// The instructions of a PLIO line list. "High" is the value that the last of them set.
const (
	plioZeros = iota
	plioSetHigh
	plioRaiseHigh
	plioLowerHigh
	plioHighs
	plioZerosThenHigh
	plioRaiseAndStore
	plioLowerAndStore
)

// PLIO decodes count integers from the FITS codec PLIO_1, IRAF's run lengths for masks, and returns
// them big-endian, four bytes each.
func PLIO(packed []byte, count int) ([]byte, error) {
	word := func(i int) int { return int(int16(binary.BigEndian.Uint16(packed[2*i:]))) }
	if len(packed) < 6 || word(2) <= 0 && len(packed) < 10 {
		return nil, errDamaged
	}
	first, end := 3, word(2)
	if end <= 0 { // the newer header, with a longer length
		first, end = word(1), word(4)<<15+word(3)
	}
	if first < 0 || 2*end > len(packed) {
		return nil, errDamaged
	}
	out := make([]byte, 4*count)
	at, high := 0, 1
	for i := first; i < end; i++ {
		zeros, highs, operand := 0, 0, word(i)&0xfff
		switch word(i) >> 12 {
		case plioZeros:
			zeros = operand
		case plioHighs:
			highs = operand
		case plioZerosThenHigh:
			zeros, highs = max(operand-1, 0), min(operand, 1)
		case plioSetHigh:
			if i++; i == end {
				return nil, errDamaged
			}
			high = word(i)<<12 + operand
		case plioRaiseHigh:
			high += operand
		case plioLowerHigh:
			high -= operand
		case plioRaiseAndStore:
			high, highs = high+operand, 1
		case plioLowerAndStore:
			high, highs = high-operand, 1
		default:
			return nil, errDamaged
		}
		if at += zeros; at+highs > count {
			return nil, errTooLong
		}
		for ; highs > 0; highs, at = highs-1, at+1 {
			binary.BigEndian.PutUint32(out[4*at:], uint32(high))
		}
	}
	return out, nil
}
