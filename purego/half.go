package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

func (fused[T]) Widen(dst []float32, src []uint16, format kernel.Half) {
	kernel.NeedLength(pkg, len(dst), len(src))
	for i, h := range src {
		if format == kernel.BFloat16 {
			dst[i] = math.Float32frombits(uint32(h) << 16)
		} else {
			dst[i] = widenFloat16(h)
		}
	}
}

func (fused[T]) Narrow(dst []uint16, src []float32, format kernel.Half) {
	kernel.NeedLength(pkg, len(dst), len(src))
	for i, v := range src {
		switch bits := math.Float32bits(v); {
		case format == kernel.Float16:
			dst[i] = uint16(bits>>16)&0x8000 | narrowFloat16(abs(v))
		case v != v:
			dst[i] = uint16(bits>>16) | 0x40
		default:
			dst[i] = uint16(roundOff(bits, 16))
		}
	}
}

// exponentShift is the difference of the two formats' exponent biases.
const exponentShift = 127 - 15

func widenFloat16(h uint16) float32 {
	rest := uint32(h & 0x7fff)
	var bits uint32
	switch {
	case rest < 0x400:
		bits = math.Float32bits(float32(rest) * 0x1p-24)
	case rest >= 0x7c00:
		bits = rest<<13 | 0xff<<23
	default:
		bits = rest<<13 + exponentShift<<23
	}
	return math.Float32frombits(bits | uint32(h&0x8000)<<16)
}

// narrowFloat16 rounds a number that is not negative.
func narrowFloat16(a float32) uint16 {
	switch {
	case a != a:
		return 0x7e00
	case a >= 0x1p16:
		return 0x7c00
	case a < 0x1p-14:
		return uint16(math.RoundToEven(float64(a) * 0x1p24))
	}
	return uint16(roundOff(math.Float32bits(a)-exponentShift<<23, 13))
}

// roundOff drops the n low bits, rounding to nearest even.
func roundOff(bits uint32, n uint) uint32 {
	return (bits + 1<<(n-1) - 1 + bits>>n&1) >> n
}
