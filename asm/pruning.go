package asm

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

func (f fused[T]) Norms(x []T) (total kernel.Sums) {
	for i, sumPiece := 0, f.sumPiece(); i < len(x); i += sumPiece {
		count, l1, squares := norms(f.on, &x[i], min(sumPiece, len(x)-i))
		total = plus(total, count, l1, squares)
	}
	return total
}

func (f fused[T]) Band(dst, x []T, lo, hi T) (inside, reaching int, greatest T) {
	_, greatest = dst[len(x)+kernel.Slack-1], T(math.Inf(-1))
	for i := 0; i < len(x); i += piece {
		bytes, count, top := band(f.on, &dst[inside], &x[i], min(piece, len(x)-i), lo, hi)
		inside, reaching, greatest = inside+bytes/kernel.Size[T](), reaching+count, max(greatest, top)
	}
	return inside, reaching, greatest
}

func (f fused[T]) Match(x []T, a T) int {
	for i := 0; i < len(x); i += piece {
		end := min(i+piece, len(x))
		for j := end - match(f.on, &x[i], end-i, a); j < end; j++ {
			if T(math.Abs(float64(x[j]))) == a {
				return j
			}
		}
	}
	return len(x)
}

func plus[T kernel.Float](s kernel.Sums, count, l1, squares T) kernel.Sums {
	return kernel.Sums{Count: s.Count + float64(count), L1: s.L1 + float64(l1), Squares: s.Squares + float64(squares)}
}
