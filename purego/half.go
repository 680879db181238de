package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

func (fused[T]) Widen(dst []float32, src []uint16, format kernel.Half) {
	kernel.NeedLength(pkg, len(dst), len(src))
	for i, h := range src {
		dst[i] = format.Widen(h)
	}
}

func (fused[T]) Narrow(dst []uint16, src []float32, format kernel.Half) {
	kernel.NeedLength(pkg, len(dst), len(src))
	for i, v := range src {
		switch bits := math.Float32bits(v); {
		case format == kernel.Float16:
			dst[i] = uint16(bits>>16)&0x8000 | narrowFloat16(abs(v))
		case kernel.IsNaN(v):
			dst[i] = uint16(bits>>16) | 0x40
		default:
			dst[i] = uint16(roundOff(bits, 16))
		}
	}
}

// narrowFloat16 rounds a number that is not negative.
func narrowFloat16(a float32) uint16 {
	switch {
	case kernel.IsNaN(a):
		return 0x7e00
	case a >= 0x1p16:
		return 0x7c00
	case a < 0x1p-14:
		return uint16(math.RoundToEven(float64(a) * 0x1p24))
	}
	return uint16(roundOff(math.Float32bits(a)-kernel.ExponentShift<<23, 13))
}

// roundOff drops the n low bits, rounding to nearest even.
func roundOff(bits uint32, n uint) uint32 {
	return (bits + 1<<(n-1) - 1 + bits>>n&1) >> n
}
