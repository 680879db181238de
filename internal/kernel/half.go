package kernel

// Halves is the kernels on half-precision numbers.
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
