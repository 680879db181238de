// Package bitmap stores an array as its non-zeros, and a bit for each entry that says whether it
// is among them. Entry i has bit i%8 of byte i/8, counted from the lowest.
//
// It works on the bits of floats, so −0 is a non-zero, unless a second bitmap takes the signs
// of the zeros.
package bitmap

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"unsafe"
)

// Bits is a float's bytes, in little-endian order.
type Bits interface{ uint16 | uint32 | uint64 }

// negativeZero returns the bits of −0.
func negativeZero[B Bits]() (b B) {
	size := unsafe.Sizeof(b)
	unsafe.Slice((*byte)(unsafe.Pointer(&b)), size)[size-1] = 0x80
	return b
}

// Word returns bits 64i to 64i+63, with zeros past the end.
func Word(set []byte, i int) uint64 {
	if set = set[8*i:]; len(set) >= 8 {
		return binary.LittleEndian.Uint64(set)
	}
	var last [8]byte
	copy(last[:], set)
	return binary.LittleEndian.Uint64(last[:])
}

// Ones returns the number of bits that are set.
func Ones(set []byte) (n int) {
	for ; len(set) >= 8; set = set[8:] {
		n += bits.OnesCount64(binary.LittleEndian.Uint64(set))
	}
	return n + bits.OnesCount64(Word(set, 0))
}

// Check returns an error unless set is a bitmap of so many entries and non-zeros.
func Check(set []byte, entries, nonZeros int64) error {
	if want := (entries + 7) / 8; entries < 0 || int64(len(set)) != want {
		return fmt.Errorf("the bitmap has %d bytes, and %d weights need %d", len(set), entries, want)
	}
	if entries%8 != 0 && set[len(set)-1]>>(entries%8) != 0 {
		return fmt.Errorf("the bitmap marks more than its %d weights", entries)
	}
	if ones := int64(Ones(set)); ones != nonZeros {
		return fmt.Errorf("the bitmap marks %d weights, but there are %d values", ones, nonZeros)
	}
	return nil
}

// Count returns how many entries are +0, and how many are −0.
func Count[B Bits](x []B) (zeros, negative int) {
	sign := negativeZero[B]()
	for _, v := range x {
		zeros += isZero(v)
		negative += isZero(v ^ sign)
	}
	return zeros, negative
}

func isZero[B Bits](v B) (one int) {
	if v == 0 {
		one = 1
	}
	return one
}

// Compress moves the non-zeros of x to its front, marks them in set, and returns their number.
// If signs is not nil, the entries that are −0 are marked there instead.
func Compress[B Bits](set, signs []byte, x []B) (n int) {
	var sign B
	if signs != nil {
		sign = negativeZero[B]()
	}
	for i := 0; i < len(x); i += 8 {
		var kept, negative int
		for j, v := range x[i:min(i+8, len(x))] {
			x[n] = v
			one := 1 - isZero(v&^sign)
			n += one
			kept |= one << (j & 7)
			negative |= isZero(v^sign) << (j & 7)
		}
		set[i/8] = byte(kept)
		if signs != nil {
			signs[i/8] = byte(negative)
		}
	}
	return n
}

// Expand is the reverse of Compress. The bitmaps must fit dst and the values.
func Expand[B Bits](dst []B, set, signs []byte, values []B) {
	clear(dst)
	sign := negativeZero[B]()
	for i := range (len(signs) + 7) / 8 {
		for w := Word(signs, i); w != 0; w &= w - 1 {
			dst[64*i+bits.TrailingZeros64(w)] = sign
		}
	}
	n := 0
	for i := range (len(set) + 7) / 8 {
		for w := Word(set, i); w != 0; w &= w - 1 {
			dst[64*i+bits.TrailingZeros64(w)] = values[n]
			n++
		}
	}
}
