package asm

import (
	"math"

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
	least, greatest = T(math.Inf(1)), T(math.Inf(-1))
	for i := 0; i < len(x); i += piece {
		low, high := extent(f.on, &x[i], min(piece, len(x)-i), signOf[T](oneSided))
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

func (f fused[T]) Sums(x []T, t kernel.Threshold[T]) (total kernel.Sums) {
	for i, sumPiece := 0, f.sumPiece(); i < len(x); i += sumPiece {
		count, l1, squares := sums(f.on, &x[i], min(sumPiece, len(x)-i), signOf[T](t.OneSided), t.Hi, -t.Lo, t.Gain)
		total = plus(total, count, l1, squares)
	}
	return total
}

func (f fused[T]) WeightedSums(x, w []T, weightGain T, t kernel.Threshold[T]) (total kernel.Sums) {
	kernel.NeedLength(pkg, len(x), len(w))
	for i, sumPiece := 0, f.sumPiece(); i < len(x); i += sumPiece {
		count, l1, squares := weightedSums(f.on, &x[i], &w[i], min(sumPiece, len(x)-i), signOf[T](t.OneSided), t.Hi, t.Lo, t.Gain, weightGain)
		total = plus(total, count, l1, squares)
	}
	return total
}

func plus[T kernel.Float](s kernel.Sums, count, l1, squares T) kernel.Sums {
	return kernel.Sums{Count: s.Count + float64(count), L1: s.L1 + float64(l1), Squares: s.Squares + float64(squares)}
}

// alignedPiece returns the length of the next piece of dst, and whether to
// stream it. A piece that does not start on a cache line ends at one.
func alignedPiece[T kernel.Float](dst []T, stream bool) (n, streamed int) {
	const line = 64
	ahead := int(-kernel.Address(dst) % line)
	if ahead >= kernel.Size[T]() && len(dst) > 4*line {
		return ahead / kernel.Size[T](), 0
	}
	return min(piece, len(dst)), flag(stream && ahead == 0)
}

func (f fused[T]) Shrink(dst, x []T, t kernel.Threshold[T], scale T, stream bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i := 0; i < len(x); {
		n, streamed := alignedPiece(dst[i:], stream)
		shrink(f.on, &dst[i], &x[i], n, streamed, scale, signOf[T](t.OneSided), t.Hi, -t.Lo, t.Gain)
		i += n
	}
}

func (f fused[T]) WeightedShrink(dst, x, w []T, weightGain T, t kernel.Threshold[T], scale T, stream bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	kernel.NeedLength(pkg, len(w), len(x))
	for i := 0; i < len(x); {
		n, streamed := alignedPiece(dst[i:], stream)
		weightedShrink(f.on, &dst[i], &x[i], &w[i], n, streamed, scale, signOf[T](t.OneSided), t.Hi, t.Lo, t.Gain, weightGain)
		i += n
	}
}

func (f fused[T]) Fence() { fence(f.on) }

func (f fused[T]) Screen(dst, x []T, floor T, oneSided bool) (kept int, greatest T) {
	_, greatest = dst[len(x)+kernel.Slack-1], T(math.Inf(-1))
	for i := 0; i < len(x); i += piece {
		bytes, top := screen(f.on, &dst[kept], &x[i], min(piece, len(x)-i), signOf[T](oneSided), floor)
		kept, greatest = kept+bytes/kernel.Size[T](), max(greatest, top)
	}
	return kept, greatest
}

func (f fused[T]) WeightedScreen(dst, dstW, x, w []T, floor T, oneSided bool) (kept int, greatest T) {
	kernel.NeedLength(pkg, len(x), len(w))
	_, _, greatest = dst[len(x)+kernel.Slack-1], dstW[len(x)+kernel.Slack-1], T(math.Inf(-1))
	for i := 0; i < len(x); i += piece {
		bytes, top := weightedScreen(f.on, &dst[kept], &dstW[kept], &x[i], &w[i], min(piece, len(x)-i), signOf[T](oneSided), floor)
		kept, greatest = kept+bytes/kernel.Size[T](), max(greatest, top)
	}
	return kept, greatest
}
