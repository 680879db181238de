//go:build !purego && (amd64 || arm64)

//lint:file-ignore U1000 The assembly reads the tables.

package asm

var (
	iota32 = [16]float32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
	iota64 = [8]float64{0, 1, 2, 3, 4, 5, 6, 7}

	laneBits32, laneBits64 = [4]int32{1, 2, 4, 8}, [2]int64{1, 2}

	// onesThenZeros gives the mask of a vector's first n bytes, n bytes before
	// its middle.
	onesThenZeros = [8]int64{-1, -1, -1, -1}
	// twiceEight gives, in the same way, the rotation that brings the last n
	// bytes to the front.
	twiceEight = [16]int32{0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3, 4, 5, 6, 7}

	// Row m of compressWords lists the 32-bit lanes whose bits are set in m. Row
	// m of compressBytes lists their bytes, for four lanes, and its last row
	// holds the distance that each lane adds to a row's address.
	compressWords, compressBytes = compressTables()
	// Those tables' reverses have −1 where a lane gets nothing. The rows of expandWords
	// are followed by one of zeros, and those of expandBytes by as many that start with the number of bytes used.
	expandWords, expandBytes = expandTables()
)

func compressTables() (words [256][8]int32, bytes [17][16]byte) {
	for m := range words {
		kept := 0
		for lane := range 8 {
			if m>>lane&1 == 0 {
				continue
			}
			words[m][kept] = int32(lane)
			for i := 0; i < 4 && m < 16; i++ {
				bytes[m][4*kept+i] = byte(4*lane + i)
			}
			kept++
		}
	}
	bytes[16] = [16]byte{0: 16, 4: 32, 8: 64, 12: 128}
	return words, bytes
}

func expandTables() (words [257][8]int32, bytes [32][16]int8) {
	for m := range 256 {
		var used int32
		for lane := range 8 {
			words[m][lane] = -1
			if m>>lane&1 == 1 {
				words[m][lane] = used
				used++
			}
		}
		if m >= 16 {
			continue
		}
		for i := range bytes[m] {
			bytes[m][i] = max(int8(4*words[m][i/4])+int8(i%4), -1)
		}
		bytes[16+m][0] = int8(4 * used)
	}
	return words, bytes
}
