// Package asm is the kernels in generated assembly, for AVX2, AVX-512 and NEON.
//
// Programs reach it through package vec. Its Go code checks every length, and
// feeds the assembly in bounded pieces, since assembly cannot be preempted. The
// pieces' sums are added in float64.
package asm

//go:generate go run -C ../internal/gen . ../../asm

import (
	"math"
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

// set is an instruction set.
type set uint8

const (
	none set = iota
	avx512
	avx2
	neon
	sets
)

// shape is what the Go side must know of a set.
type shape struct{ bytes, tileRows, tileVectors int }

const (
	pkg         = "vec" // the name in panics: that of the package that programs call
	unavailable = "asm: kernels must come from Available"

	// piece bounds the time between two chances of preemption.
	piece = 1 << 16
)

func (f fused[T]) lanes() int { return shapes[f.on].bytes / kernel.Size[T]() }

// sumPiece bounds the rounding error of a sum in T: 16 terms in each of 16 folds.
func (f fused[T]) sumPiece() int { return max(256*f.lanes(), 1) }

// Kernels is a set of assembly kernels that this CPU can run. It satisfies
// vec.Kernels. The zero value is no set, and its methods panic.
type Kernels[T float32 | float64] struct{ on set }

type fused[T kernel.Float] struct{ on set }

// Available returns the sets that this CPU can run, the fastest first.
func Available[T float32 | float64]() (available []Kernels[T]) {
	for _, on := range detect() {
		available = append(available, Kernels[T]{on})
	}
	return available
}

// Name returns "avx512", "avx2" or "neon".
func (k Kernels[T]) Name() string {
	return [sets]string{avx512: "avx512", avx2: "avx2", neon: "neon"}[k.on]
}

// Fused returns the kernels that are internal to the module.
func (k Kernels[T]) Fused(key kernel.Key) kernel.Fused[T] {
	key.Check()
	return fused[T](k)
}

// Dot returns Σ xᵢyᵢ.
func (k Kernels[T]) Dot(x, y []T) T {
	kernel.NeedLength(pkg, len(x), len(y))
	sumPiece := 4 * fused[T](k).sumPiece() // it has four accumulators
	if len(x) <= sumPiece {
		return dot(k.on, unsafe.SliceData(x), unsafe.SliceData(y), len(x))
	}
	var total float64
	for i := 0; i < len(x); i += sumPiece {
		total += float64(dot(k.on, &x[i], &y[i], min(sumPiece, len(x)-i)))
	}
	return T(total)
}

// Axpy sets dst to alpha·x + y.
func (k Kernels[T]) Axpy(dst []T, alpha T, x, y []T) {
	kernel.NeedPair(pkg, dst, x)
	kernel.NeedPair(pkg, dst, y)
	for i := 0; i < len(x); i += piece {
		axpy(k.on, &dst[i], &x[i], &y[i], min(piece, len(x)-i), alpha)
	}
}

// Scale sets dst to alpha·x.
func (k Kernels[T]) Scale(dst []T, alpha T, x []T) {
	kernel.NeedPair(pkg, dst, x)
	for i := 0; i < len(x); i += piece {
		scale(k.on, &dst[i], &x[i], min(piece, len(x)-i), alpha)
	}
}

// MaxAbs returns the largest |xᵢ|: 0 if x is empty, NaN if it holds a NaN.
func (k Kernels[T]) MaxAbs(x []T) T {
	if _, top := fused[T](k).Extent(x, false); !kernel.IsNaN(top) {
		return max(top, 0)
	}
	for _, v := range x {
		if kernel.IsNaN(v) {
			return v
		}
	}
	return T(math.Inf(1))
}

// as converts a pointer whose type is U in all but name.
func as[U, T kernel.Float](p *T) *U { return (*U)(unsafe.Pointer(p)) }

func flag(b bool) int {
	if b {
		return 1
	}
	return 0
}
