package kernel

import "math"

// Halves is the kernels of package half.
type Halves interface {
	// Widen converts half-precision numbers exactly.
	Widen(dst []float32, src []uint16, format Half)
	// Narrow rounds to the nearest half-precision number, ties to even.
	Narrow(dst []uint16, src []float32, format Half)
}

// Half is a 16-bit floating-point format.
type Half int

// The half-precision formats.
const (
	Float16  Half = iota // IEEE 754 binary16
	BFloat16             // the upper half of a float32
)

// ExponentShift is the difference of the exponent biases of float32 and Float16.
const ExponentShift = 127 - 15

// Widen converts one number exactly.
func (format Half) Widen(h uint16) float32 {
	if format == BFloat16 {
		return math.Float32frombits(uint32(h) << 16)
	}
	sign, rest := uint32(h>>15)<<31, uint32(h&0x7fff)
	switch {
	case rest >= 0x7c00: // infinity or NaN
		return math.Float32frombits(sign | 0xff<<23 | rest<<13)
	case rest < 0x400: // denormal
		return math.Float32frombits(sign | math.Float32bits(float32(rest)*0x1p-24))
	}
	return math.Float32frombits(sign | (rest<<13 + ExponentShift<<23))
}
