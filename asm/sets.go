package asm

import (
	"math"
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

func (f fused[T]) Clip(dst, x []T, hi, lo, limit T, oneSided bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i := 0; i < len(x); i += piece {
		clip(f.on, &dst[i], &x[i], min(piece, len(x)-i), hi, lo, limit, signOf[T](oneSided))
	}
}

func (f fused[T]) ClipSorted(s *kernel.Short[T], to *kernel.Budget[T]) {
	s.Check(to.Full + 1)
	for x, first, count := &s.X, 0, 0; first < x.Cols; first += count {
		count = f.sort(x, first, s.Scratch, s.OneSided)
		clipSorted(f.on, &s.Scratch[0], count, x.Rows, &x.Data[first], &s.Floors[first], x.Stride, to.Full,
			to.Rest, to.Limit, to.Highest, to.KeepFrom, to.KeepTo, signOf[T](s.OneSided))
	}
}

func (f fused[T]) ClipFew(dst, x []T, sum, keepFrom, keepTo T, oneSided bool) (positives T, done bool) {
	if len(dst) != len(x) {
		kernel.NeedLength(pkg, len(dst), len(x))
	}
	positives, lanes := clipFew(f.on, unsafe.SliceData(dst), unsafe.SliceData(x), len(x), sum, keepFrom, keepTo, signOf[T](oneSided))
	return positives, lanes > 0
}

// MaxPool takes x whole, so its caller bounds the time without preemption.
func (f fused[T]) MaxPool(dst []T, x kernel.Block[T], chunk int, oneSided bool) (least, greatest T) {
	kernel.CheckPool(dst, &x, chunk, f.lanes())
	var start T
	if oneSided {
		start = T(math.Inf(-1))
	}
	return pool(f.on, &dst[0], &x.Data[0], x.Stride, x.Rows, x.Cols, chunk, start, signOf[T](oneSided), T(-kernel.Largest[T]()))
}
