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

func (f fused[T]) Band(dst, x []T, lo, hi T) (inside, reaching int, greatest T) {
	_ = dst[len(x)+kernel.Slack-1]
	for _, v := range x {
		if a := abs(v); a >= lo {
			reaching++
			if a <= hi {
				dst[inside] = a
				inside++
			}
		}
	}
	_, greatest = f.Extent(x, false)
	return inside, reaching, greatest
}

func (fused[T]) Match(x []T, a T) int {
	for i, v := range x {
		if abs(v) == a {
			return i
		}
	}
	return len(x)
}
