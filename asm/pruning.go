package asm

import "github.com/thresh/thresh/internal/kernel"

func (f fused[T]) Norms(x []T) (total kernel.Sums) {
	for i, sumPiece := 0, f.sumPiece(); i < len(x); i += sumPiece {
		count, l1, squares := norms(f.on, &x[i], min(sumPiece, len(x)-i))
		total = plus(total, count, l1, squares)
	}
	return total
}

func plus[T kernel.Float](s kernel.Sums, count, l1, squares T) kernel.Sums {
	return kernel.Sums{Count: s.Count + float64(count), L1: s.L1 + float64(l1), Squares: s.Squares + float64(squares)}
}
