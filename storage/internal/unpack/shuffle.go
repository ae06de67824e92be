package unpack

// Unshuffle undoes a byte shuffle, which stores the first bytes of all elements, then the second
// bytes, and so on. Bytes after the last whole element are copied.
func Unshuffle(dst, src []byte, elementSize int) {
	count := len(src) / elementSize
	for position := range elementSize {
		for i, b := range src[position*count : (position+1)*count] {
			dst[i*elementSize+position] = b
		}
	}
	copy(dst[count*elementSize:], src[count*elementSize:])
}

// unshuffleBits undoes a bit shuffle of count elements, a multiple of 8, and copies the rest.
func unshuffleBits(dst, src []byte, elementSize, count int) {
	rowLength := count / 8
	for position := range elementSize {
		rows := src[position*count:]
		for column := range rowLength {
			var square uint64
			for bit := range 8 {
				square |= uint64(rows[bit*rowLength+column]) << (8 * bit)
			}
			square = transposeBits(square)
			for i := range 8 {
				dst[(8*column+i)*elementSize+position] = byte(square >> (8 * i))
			}
		}
	}
	copy(dst[count*elementSize:], src[count*elementSize:])
}

// transposeBits mirrors an 8 by 8 matrix of bits by swapping corners of 2, 4 and 8 bits a side.
func transposeBits(square uint64) uint64 {
	swap := func(mask uint64, distance int) {
		differing := (square ^ square>>distance) & mask
		square ^= differing ^ differing<<distance
	}
	swap(0x00aa00aa00aa00aa, 7)
	swap(0x0000cccc0000cccc, 14)
	swap(0x00000000f0f0f0f0, 28)
	return square
}
