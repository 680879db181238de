package purego

import (
	"math"
)

func (fused[T]) Extent(x []T, oneSided bool) (least, greatest T) {
	least, greatest = T(math.Inf(1)), T(math.Inf(-1))
	var zeros T // Σ 0·x: NaN unless all of x is finite
	for _, v := range x {
		a := magnitude(v, oneSided)
		if a < least {
			least = a
		}
		if a > greatest {
			greatest = a
		}
		zeros += v * 0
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
