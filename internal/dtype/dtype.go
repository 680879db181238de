// Package dtype converts the number types of binary files to floats. Every
// conversion is exact, except of integers that have more digits than the float.
package dtype

import (
	"encoding/binary"
	"math"
	"slices"
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

// Type is the encoding of one number.
type Type uint8

// The types. The zero Type is none of them.
const (
	Bool Type = iota + 1
	Int8
	Uint8
	Float8E4M3
	Float8E5M2
	Int16
	Uint16
	Float16
	BFloat16
	Int32
	Uint32
	Float32
	Int64
	Uint64
	Float64
	Float80In12 // x87 extended precision, padded to 12 bytes
	Float80In16 // the same, padded to 16 bytes
	Float128    // IEEE quadruple precision
)

// Size returns the number of bytes of one number.
func (t Type) Size() int {
	switch {
	case t < Int16:
		return 1
	case t < Int32:
		return 2
	case t < Int64:
		return 4
	case t <= Float64:
		return 8
	case t == Float80In12:
		return 12
	}
	return 16
}

// Single reports whether t is a float of at most 32 bits.
func (t Type) Single() bool {
	return t == Float32 || t == Float16 || t == BFloat16 || t == Float8E4M3 || t == Float8E5M2
}

// LittleEndian is true on machines that store the low byte first.
var LittleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// Of returns the Type of T.
func Of[T float32 | float64]() Type {
	if unsafe.Sizeof(T(0)) == 4 {
		return Float32
	}
	return Float64
}

// Bytes returns the memory of x, in the byte order of the machine.
func Bytes[T float32 | float64](x []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), len(x)*Of[T]().Size())
}

// Encode returns x as little-endian bytes, which may share its memory.
func Encode[T float32 | float64](x []T) []byte {
	b := Bytes(x)
	if !LittleEndian {
		b = slices.Clone(b)
		Swap(b, Of[T]().Size())
	}
	return b
}

// Swap reverses the bytes of each number of the given size in b.
func Swap(b []byte, size int) {
	for ; size > 1 && len(b) >= size; b = b[size:] {
		slices.Reverse(b[:size])
	}
}

// Decode fills dst from the little-endian numbers of type t in src.
func Decode[T float32 | float64](dst []T, src []byte, t Type) {
	le := binary.LittleEndian
	src = src[:len(dst)*t.Size()]
	switch t {
	case Bool:
		for i, b := range src {
			dst[i] = T(min(b, 1))
		}
	case Int8:
		for i, b := range src {
			dst[i] = T(int8(b))
		}
	case Uint8:
		for i, b := range src {
			dst[i] = T(b)
		}
	case Float8E4M3:
		for i, b := range src {
			dst[i] = T(e4m3(b))
		}
	case Float8E5M2:
		for i, b := range src {
			dst[i] = T(kernel.Float16.Widen(uint16(b) << 8))
		}
	case Int16:
		for i := range dst {
			dst[i] = T(int16(le.Uint16(src[2*i:])))
		}
	case Uint16:
		for i := range dst {
			dst[i] = T(le.Uint16(src[2*i:]))
		}
	case Float16:
		for i := range dst {
			dst[i] = T(kernel.Float16.Widen(le.Uint16(src[2*i:])))
		}
	case BFloat16:
		for i := range dst {
			dst[i] = T(kernel.BFloat16.Widen(le.Uint16(src[2*i:])))
		}
	case Int32:
		for i := range dst {
			dst[i] = T(int32(le.Uint32(src[4*i:])))
		}
	case Uint32:
		for i := range dst {
			dst[i] = T(le.Uint32(src[4*i:]))
		}
	case Float32:
		for i := range dst {
			dst[i] = T(math.Float32frombits(le.Uint32(src[4*i:])))
		}
	case Int64:
		for i := range dst {
			dst[i] = T(int64(le.Uint64(src[8*i:])))
		}
	case Uint64:
		for i := range dst {
			dst[i] = T(le.Uint64(src[8*i:]))
		}
	case Float64:
		for i := range dst {
			dst[i] = T(math.Float64frombits(le.Uint64(src[8*i:])))
		}
	case Float80In12, Float80In16:
		for i := range dst {
			b := src[i*t.Size():]
			m := le.Uint64(b)
			dst[i] = T(extended(le.Uint16(b[8:]), m))
		}
	case Float128:
		for i := range dst {
			lo, hi := le.Uint64(src[16*i:]), le.Uint64(src[16*i+8:])
			// The last bit stands for all that are cut off, so that rounding stays right.
			m := 1<<63 | hi<<16>>1 | lo>>49 | min(lo<<15, 1)
			dst[i] = T(extended(uint16(hi>>48), m))
		}
	}
}

// e4m3 widens the 8-bit float that has no infinity and one NaN of each sign.
func e4m3(b byte) float32 {
	if b&0x7f == 0x7f {
		return float32(math.NaN())
	}
	return kernel.Float16.Widen(uint16(b>>7)<<15|uint16(b&0x7f)<<7) * 0x1p8
}

// extended rounds a float with a sign and 15 bits of exponent in top, and a
// significand m whose first bit is the units'.
func extended(top uint16, m uint64) float64 {
	exponent := int(top & 0x7fff)
	v := math.Ldexp(float64(m), exponent-16383-63)
	if exponent == 0x7fff && m<<1 != 0 {
		v = math.NaN()
	}
	if top>>15 != 0 {
		return -v
	}
	return v
}
