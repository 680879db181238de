// Package bitmap stores an array as its non-zeros, and a bit for each entry that says whether it
// is among them. Entry i has bit i%8 of byte i/8, counted from the lowest.
//
// An array is the little-endian bytes of floats of 2, 4 or 8 bytes. So −0 is a non-zero, unless a second bitmap takes the signs
// of the zeros.
package bitmap

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"unsafe"
)

// Word returns bits 64i to 64i+63, with zeros past the end.
func Word(set []byte, i int) uint64 {
	if set = set[8*i:]; len(set) >= 8 {
		return binary.LittleEndian.Uint64(set)
	}
	var word uint64
	for j, b := range set {
		word |= uint64(b) << (8 * j)
	}
	return word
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

// Expand writes the array. The bitmaps must fit dst and the values; signs may be empty.
func Expand(dst, set, signs, values []byte, size int) {
	clear(dst)
	for i := range (len(signs) + 7) / 8 {
		for w := Word(signs, i); w != 0; w &= w - 1 {
			dst[(64*i+bits.TrailingZeros64(w)+1)*size-1] = 0x80
		}
	}
	switch size {
	case 2:
		scatter(View[uint16](dst), set, View[uint16](values))
	case 4:
		scatter(View[uint32](dst), set, View[uint32](values))
	default:
		scatter(View[uint64](dst), set, View[uint64](values))
	}
}

func scatter[B Bits](dst []B, set []byte, values []B) {
	n := 0
	for i := range (len(set) + 7) / 8 {
		part := dst[64*i:]
		for w := Word(set, i); w != 0; w &= w - 1 {
			part[bits.TrailingZeros64(w)] = values[n]
			n++
		}
	}
}

// Bits is a float, or its bits.
type Bits interface {
	uint16 | uint32 | uint64 | float32 | float64
}

// View returns the memory of x as entries of another type, whose alignment it must have.
func View[To, From Bits | byte](x []From) []To {
	bytes := len(x) * int(unsafe.Sizeof(From(0)))
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(x))), bytes/int(unsafe.Sizeof(To(0))))
}
