package asm

import (
	"math"
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

func (f fused[T]) Band(dst, x []T, lo, hi T, oneSided bool) (inside, reaching int, greatest T) {
	_, greatest = dst[len(x)+kernel.Slack-1], T(math.Inf(-1))
	for i := 0; i < len(x); i += piece {
		bytes, count, top := band(f.on, &dst[inside], &x[i], min(piece, len(x)-i), lo, hi, signOf[T](oneSided))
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

func (f fused[T]) Cut(dst, x []T, lo, hi, fill T, oneSided bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i := 0; i < len(x); i += piece {
		cut(f.on, &dst[i], &x[i], min(piece, len(x)-i), lo, hi, fill, signOf[T](oneSided))
	}
}

func (f fused[T]) Order(x *[kernel.Few]T, n, first, second int, oneSided bool) (atFirst, atSecond T) {
	return order(f.on, &x[:n][0], n, T(first), T(second), signOf[T](oneSided))
}

// Indices takes x whole, so its caller bounds the time without preemption.
func (f fused[T]) Indices(index []int, x, places, spare []T, first int, floor T) (count int) {
	kernel.NeedLength(pkg, len(places), len(x))
	_ = spare[len(x)+kernel.Slack-1]
	count = listPlaces(f.on, &spare[0], unsafe.SliceData(x), unsafe.SliceData(places), len(x), floor) / kernel.Size[T]()
	toIndices(f.on, unsafe.SliceData(index[:count:len(index)]), &spare[0], count, T(first))
	for i := count & -f.lanes(); i < count; i++ {
		index[i] = first + int(spare[i])
	}
	return count
}

func (f fused[T]) KeepSorted(s *kernel.Short[T], k int, fill T) {
	s.Check(k)
	for x, first, count := &s.X, 0, 0; first < x.Cols; first += count {
		count = f.sort(x, first, s.Scratch, s.OneSided)
		keepSorted(f.on, &s.Scratch[0], count, x.Rows, &x.Data[first], &s.Floors[first], x.Stride, k, fill, signOf[T](s.OneSided))
	}
}
