package purego

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
)

func (fused[T]) Norms(x []T) (total kernel.Sums) {
	for part := range slices.Chunk(x, piece) {
		var l1, squares float64
		for _, v := range part {
			a := math.Abs(float64(v))
			if a > 0 {
				total.Count++
			}
			l1 += a
			squares += a * a
		}
		total.L1 += l1
		total.Squares += squares
	}
	return total
}
