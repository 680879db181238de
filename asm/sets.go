package asm

import "github.com/thresh/thresh/internal/kernel"

func (f fused[T]) Clip(dst, x []T, hi, lo, limit T, oneSided bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i := 0; i < len(x); i += piece {
		clip(f.on, &dst[i], &x[i], min(piece, len(x)-i), hi, lo, limit, signOf[T](oneSided))
	}
}

var reciprocals32, reciprocals64 = reciprocals[float32](), reciprocals[float64]()

// reciprocals returns 1, 1/2, 1/3, ….
func reciprocals[T kernel.Float]() (table [kernel.LongestSorted]T) {
	for i := range table {
		table[i] = 1 / T(i+1)
	}
	return table
}

func (f fused[T]) ClipSorted(x kernel.Block[T], scratch []T, to *kernel.Budget[T], oneSided bool) {
	kernel.CheckShort(&x, scratch, to.Full+1)
	table := as[T](&reciprocals64[0])
	if kernel.Size[T]() == 4 {
		table = as[T](&reciprocals32[0])
	}
	for first, count := 0, 0; first < x.Cols; first += count {
		count = f.sort(&x, first, scratch, oneSided)
		clipSorted(f.on, &scratch[0], count, x.Rows, &x.Data[first], x.Stride, to.Full, table,
			T(to.Full), to.Rest, to.Limit, to.Highest, to.KeepFrom, to.KeepTo, signOf[T](oneSided))
	}
}

func (f fused[T]) Ascend(t *kernel.Table[T], sum, tolerance T, bold bool) (moved bool) {
	t.Check(f.lanes())
	return ascend(f.on, &t.Data[0], t.Vectors, sum, tolerance, flag(bold)) > 0
}
