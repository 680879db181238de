// Package purego is every kernel in plain Go: the fallback on CPUs without a
// vector set, and the reference that tests hold the assembly to.
//
// Programs reach it through package vec. Sums are kept in float64, in pieces,
// so that they stay accurate on long inputs.
package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// Kernels is the plain Go set. It satisfies vec.Kernels.
type Kernels[T float32 | float64] struct{}

type fused[T kernel.Float] struct{}

// pkg is the name in panics: that of the package that programs call.
const pkg = "vec"

// piece is the number of terms that are summed before they join the total.
const piece = 256

// Name returns "purego".
func (Kernels[T]) Name() string { return "purego" }

// Fused returns the kernels that are internal to the module.
func (Kernels[T]) Fused(key kernel.Key) kernel.Fused[T] {
	key.Check()
	return fused[T]{}
}

// Dot returns Σ xᵢyᵢ.
func (Kernels[T]) Dot(x, y []T) T {
	kernel.NeedLength(pkg, len(x), len(y))
	var total float64
	for len(x) > 0 {
		n := min(len(x), piece)
		var even, odd float64
		for i := 1; i < n; i += 2 {
			even += float64(x[i-1]) * float64(y[i-1])
			odd += float64(x[i]) * float64(y[i])
		}
		if n%2 == 1 {
			even += float64(x[n-1]) * float64(y[n-1])
		}
		total += even + odd
		x, y = x[n:], y[n:]
	}
	return T(total)
}

// Axpy sets dst to alpha·x + y.
func (Kernels[T]) Axpy(dst []T, alpha T, x, y []T) {
	kernel.NeedPair(pkg, dst, x)
	kernel.NeedPair(pkg, dst, y)
	for i, v := range x {
		dst[i] = alpha*v + y[i]
	}
}

// Scale sets dst to alpha·x.
func (Kernels[T]) Scale(dst []T, alpha T, x []T) {
	kernel.NeedPair(pkg, dst, x)
	for i, v := range x {
		dst[i] = alpha * v
	}
}

// MaxAbs returns the largest |xᵢ|: 0 if x is empty, NaN if it holds a NaN.
func (Kernels[T]) MaxAbs(x []T) T {
	var top T
	for _, v := range x {
		top = max(top, abs(v))
	}
	return top
}

func abs[T kernel.Float](v T) T { return T(math.Abs(float64(v))) }

// magnitude is what a threshold is compared with.
func magnitude[T kernel.Float](v T, oneSided bool) T {
	if oneSided {
		return v
	}
	return abs(v)
}
