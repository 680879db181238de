package asm

import (
	"math"
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

// signOf returns the bits that the magnitude of an entry lacks.
func signOf[T kernel.Float](oneSided bool) T {
	var zero T
	if oneSided {
		return zero
	}
	return -zero
}

func (f fused[T]) Extent(x []T, oneSided bool) (least, greatest T) {
	return f.extent(x, signOf[T](oneSided), T(math.Inf(-1)))
}

func (f fused[T]) MaskedExtent(x []T) (least, greatest T) {
	return f.extent(x, 0, T(-kernel.Largest[T]()))
}

func (f fused[T]) extent(x []T, sign, lowest T) (least, greatest T) {
	least, greatest = extent(f.on, unsafe.SliceData(x), min(piece, len(x)), sign, lowest)
	for i := piece; i < len(x); i += piece {
		low, high := extent(f.on, &x[i], min(piece, len(x)-i), sign, lowest)
		least, greatest = min(least, low), max(greatest, high)
	}
	return least, greatest
}

func (f fused[T]) Find(x []T, floor T, oneSided bool) int {
	for i := 0; i < len(x); i += piece {
		end := min(i+piece, len(x))
		for j := end - find(f.on, &x[i], end-i, signOf[T](oneSided), floor); j < end; j++ {
			if a := x[j]; a >= floor || !oneSided && -a >= floor {
				return j
			}
		}
	}
	return len(x)
}
