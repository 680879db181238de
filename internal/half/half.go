// Package half converts slices between float32 and half precision.
package half

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
)

// Widen converts half-precision numbers exactly.
func Widen(dst []float32, src []uint16, format kernel.Half) {
	active.Fused[float32]().Widen(dst, src, format)
}

// Narrow rounds to the nearest half-precision number, ties to even.
func Narrow(dst []uint16, src []float32, format kernel.Half) {
	active.Fused[float32]().Narrow(dst, src, format)
}
