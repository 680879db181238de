package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

func (fused[T]) Extent(x []T, oneSided bool) (least, greatest T) {
	return extent(x, oneSided, T(math.Inf(-1)))
}

func (fused[T]) MaskedExtent(x []T) (least, greatest T) {
	return extent(x, true, T(-kernel.Largest[T]()))
}

func extent[T kernel.Float](x []T, oneSided bool, lowest T) (least, greatest T) {
	least, greatest = T(math.Inf(1)), T(math.Inf(-1))
	var zeros T // Σ 0·a: NaN unless all are finite
	for _, v := range x {
		a := magnitude(v, oneSided)
		if a < lowest {
			a = lowest
		}
		if a < least {
			least = a
		}
		if a > greatest {
			greatest = a
		}
		zeros += a * 0
	}
	return least + zeros, greatest + zeros
}

func (fused[T]) Find(x []T, floor T, oneSided bool) int {
	for i, v := range x {
		if magnitude(v, oneSided) >= floor {
			return i
		}
	}
	return len(x)
}
