package vec

import (
	"os"

	"github.com/thresh/thresh/asm"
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

// assembly serves both types, as a set converts from one to the other.
var assembly = asm.Available[float64]()

func init() {
	for i, set := range Available[float64]() {
		if set.Name() == os.Getenv("THRESH_KERNELS") {
			kernel.Choice = i
		}
	}
}

// set returns the set at place i of Available.
func set[T Float](i int) Kernels[T] {
	if i < len(assembly) {
		return asm.Kernels[T](assembly[i])
	}
	return purego.Kernels[T]{}
}

// Active returns the set in use.
func Active[T Float]() Kernels[T] { return set[T](kernel.Choice) }

// Available returns every set that this CPU can run, the fastest first.
func Available[T Float]() []Kernels[T] {
	sets := make([]Kernels[T], len(assembly)+1)
	for i := range sets {
		sets[i] = set[T](i)
	}
	return sets
}

// The functions below call the concrete types: through the interface, their
// arguments would escape to the heap.

// Dot returns Σ xᵢyᵢ.
func Dot[T Float](x, y []T) T {
	if kernel.Choice < len(assembly) {
		return asm.Kernels[T](assembly[kernel.Choice]).Dot(x, y)
	}
	return purego.Kernels[T]{}.Dot(x, y)
}

// Axpy sets dst to alpha·x + y.
func Axpy[T Float](dst []T, alpha T, x, y []T) {
	if kernel.Choice < len(assembly) {
		asm.Kernels[T](assembly[kernel.Choice]).Axpy(dst, alpha, x, y)
		return
	}
	purego.Kernels[T]{}.Axpy(dst, alpha, x, y)
}

// Scale sets dst to alpha·x.
func Scale[T Float](dst []T, alpha T, x []T) {
	if kernel.Choice < len(assembly) {
		asm.Kernels[T](assembly[kernel.Choice]).Scale(dst, alpha, x)
		return
	}
	purego.Kernels[T]{}.Scale(dst, alpha, x)
}

// MaxAbs returns the largest |xᵢ|: 0 if x is empty, NaN if it holds a NaN.
func MaxAbs[T Float](x []T) T {
	if kernel.Choice < len(assembly) {
		return asm.Kernels[T](assembly[kernel.Choice]).MaxAbs(x)
	}
	return purego.Kernels[T]{}.MaxAbs(x)
}
