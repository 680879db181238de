package vec

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/purego"
)

// Kernels is one set of kernels. Only this module can implement it.
type Kernels[T Float] interface {
	// Name is "avx512", "avx2", "neon" or "purego".
	Name() string
	// Dot returns Σ xᵢyᵢ.
	Dot(x, y []T) T
	// Axpy sets dst to alpha·x + y.
	Axpy(dst []T, alpha T, x, y []T)
	// Scale sets dst to alpha·x.
	Scale(dst []T, alpha T, x []T)
	// MaxAbs returns the largest |xᵢ|: 0 if x is empty, NaN if it holds a NaN.
	MaxAbs(x []T) T
	// Fused returns the kernels that are internal to the module.
	Fused(kernel.Key) kernel.Fused[T]
}

// Active returns the set in use.
func Active[T Float]() Kernels[T] { return purego.Kernels[T]{} }

// Available returns every set that this CPU can run, the fastest first.
func Available[T Float]() []Kernels[T] { return []Kernels[T]{Active[T]()} }

// Dot returns Σ xᵢyᵢ.
func Dot[T Float](x, y []T) T { return purego.Kernels[T]{}.Dot(x, y) }

// Axpy sets dst to alpha·x + y.
func Axpy[T Float](dst []T, alpha T, x, y []T) { purego.Kernels[T]{}.Axpy(dst, alpha, x, y) }

// Scale sets dst to alpha·x.
func Scale[T Float](dst []T, alpha T, x []T) { purego.Kernels[T]{}.Scale(dst, alpha, x) }

// MaxAbs returns the largest |xᵢ|: 0 if x is empty, NaN if it holds a NaN.
func MaxAbs[T Float](x []T) T { return purego.Kernels[T]{}.MaxAbs(x) }
