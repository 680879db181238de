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

// alignedPiece returns the length of the next piece of dst, and whether to stream it.
// A piece that is not aligned ends where dst is: on a vector or, to stream, on a cache line.
func (f fused[T]) alignedPiece(dst []T, stream bool) (n, streamed int) {
	const line = 64
	alignment := uintptr(shapes[f.on].bytes)
	if stream {
		alignment = line
	}
	ahead := int(-kernel.Address(dst) & (alignment - 1))
	if ahead >= kernel.Size[T]() && len(dst) > 4*line {
		return ahead / kernel.Size[T](), 0
	}
	return min(piece, len(dst)), flag(stream && ahead == 0)
}

func (f fused[T]) Shrink(dst, x []T, t kernel.Threshold[T], scale T, stream bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i := 0; i < len(x); {
		n, streamed := f.alignedPiece(dst[i:], stream)
		shrink(f.on, &dst[i], &x[i], n, streamed, scale, signOf[T](t.OneSided), t.Hi, -t.Lo, t.Gain)
		i += n
	}
}

func (f fused[T]) WeightedShrink(dst, x, w []T, weightGain T, t kernel.Threshold[T], scale T, stream bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	kernel.NeedLength(pkg, len(w), len(x))
	for i := 0; i < len(x); {
		n, streamed := f.alignedPiece(dst[i:], stream)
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

func (f fused[T]) Squares(x []T, gain T) (total float64) {
	const squaresPiece = 4096 // the kernel's bias allows no more
	for i := 0; i < len(x); i += squaresPiece {
		coarse, fine := squares(f.on, &x[i], min(squaresPiece, len(x)-i), gain)
		total += float64(coarse) + float64(fine)
	}
	return total
}

func (f fused[T]) Peak(x, w []T, weightGain, least T, t kernel.Threshold[T]) (index int, beaten bool) {
	kernel.NeedLength(pkg, len(x), len(w))
	index, best, overall := -1, T(math.Inf(-1)), T(math.Inf(-1))
	for i := 0; i < len(x); i += piece {
		at, positive, all := peak(f.on, &x[i], &w[i], min(piece, len(x)-i), signOf[T](t.OneSided), t.Hi, t.Gain, weightGain, least)
		if positive > best {
			index, best = i+int(at), positive
		}
		overall = max(overall, all)
	}
	return index, overall > best
}

func (f fused[T]) GradientSums(x, grad []T, t kernel.Threshold[T], centre T) (s kernel.GradientSums) {
	kernel.NeedLength(pkg, len(x), len(grad))
	terms := 40 * f.lanes() // with the lanes' own sum, within the bound on roundings
	for i := 0; i < len(x); i += terms {
		z, zz, g, zg := gradientSums(f.on, &x[i], &grad[i], min(terms, len(x)-i), centre, signOf[T](t.OneSided), t.Hi, -t.Lo, t.Gain)
		s = kernel.GradientSums{Z: s.Z + float64(z), ZZ: s.ZZ + float64(zz), G: s.G + float64(g), ZG: s.ZG + float64(zg)}
	}
	return s
}

func (f fused[T]) Gradient(dst, x, grad []T, t kernel.Threshold[T], centre, onGrad, offset, onZ T) {
	kernel.NeedLength(pkg, len(dst), len(x))
	kernel.NeedLength(pkg, len(grad), len(x))
	for i := 0; i < len(x); i += piece {
		gradient(f.on, &dst[i], &x[i], &grad[i], min(piece, len(x)-i), onGrad, offset, onZ, centre, signOf[T](t.OneSided), t.Hi, -t.Lo, t.Gain)
	}
}
