package purego

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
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

func excess[T kernel.Float](v T, t *kernel.Threshold[T]) T {
	return (magnitude(v, t.OneSided)-t.Hi)*t.Gain - t.Lo
}

// weightedExcess rounds a − Hi·w once, or the cancellation would eat Lo.
func weightedExcess[T kernel.Float](v, w T, t *kernel.Threshold[T]) T {
	return minusProduct(magnitude(v, t.OneSided)*t.Gain, t.Hi, w) - t.Lo*w
}

// minusProduct returns a − b·c without rounding the product.
func minusProduct[T kernel.Float](a, b, c T) T {
	if kernel.Size[T]() == 4 {
		return T(float64(a) - float64(b)*float64(c))
	}
	return T(math.FMA(-float64(b), float64(c), float64(a)))
}

func (fused[T]) Sums(x []T, t kernel.Threshold[T]) (total kernel.Sums) {
	for len(x) > 0 {
		n := min(len(x), piece)
		var l1, squares float64
		for _, v := range x[:n] {
			if d := float64(excess(v, &t)); d > 0 {
				total.Count++
				l1 += d
				squares += d * d
			}
		}
		total.L1 += l1
		total.Squares += squares
		x = x[n:]
	}
	return total
}

func (fused[T]) WeightedSums(x, w []T, weightGain T, t kernel.Threshold[T]) (total kernel.Sums) {
	kernel.NeedLength(pkg, len(x), len(w))
	for len(x) > 0 {
		n := min(len(x), piece)
		var count, l1, squares float64
		for i, v := range x[:n] {
			weight := w[i] * weightGain
			if d := float64(weightedExcess(v, weight, &t)); d > 0 {
				count += float64(weight) * float64(weight)
				l1 += float64(weight) * d
				squares += d * d
			}
		}
		total.Count += count
		total.L1 += l1
		total.Squares += squares
		x, w = x[n:], w[n:]
	}
	return total
}

// signed gives the magnitude y the sign of v.
func signed[T kernel.Float](y, v T, oneSided bool) T {
	switch {
	case !(y > 0):
		return 0
	case v < 0 && !oneSided:
		return -y
	}
	return y
}

func (fused[T]) Shrink(dst, x []T, t kernel.Threshold[T], scale T, _ bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i, v := range x {
		dst[i] = signed(excess(v, &t)*scale, v, t.OneSided)
	}
}

func (fused[T]) WeightedShrink(dst, x, w []T, weightGain T, t kernel.Threshold[T], scale T, _ bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	kernel.NeedLength(pkg, len(w), len(x))
	for i, v := range x {
		dst[i] = signed(weightedExcess(v, w[i]*weightGain, &t)*scale, v, t.OneSided)
	}
}

func (fused[T]) Fence() {}

func (f fused[T]) Screen(dst, x []T, floor T, oneSided bool) (kept int, greatest T) {
	dst = dst[:len(x)+kernel.Slack]
	for _, v := range x {
		if a := magnitude(v, oneSided); a >= floor {
			dst[kept] = a
			kept++
		}
	}
	_, greatest = f.Extent(x, oneSided)
	return kept, greatest
}

func (f fused[T]) WeightedScreen(dst, dstW, x, w []T, floor T, oneSided bool) (kept int, greatest T) {
	kernel.NeedLength(pkg, len(x), len(w))
	dst, dstW = dst[:len(x)+kernel.Slack], dstW[:len(x)+kernel.Slack]
	for i, v := range x {
		if a := magnitude(v, oneSided); a >= T(floor*w[i]) {
			dst[kept], dstW[kept] = a, w[i]
			kept++
		}
	}
	_, greatest = f.Extent(x, oneSided)
	return kept, greatest
}

func (fused[T]) Squares(x []T, gain T) (total float64) {
	for part := range slices.Chunk(x, piece) {
		var squares float64
		for _, v := range part {
			squares += float64(v*gain) * float64(v*gain)
		}
		total += squares
	}
	return total
}

func (fused[T]) Peak(x, w []T, weightGain, least T, t kernel.Threshold[T]) (index int, beaten bool) {
	kernel.NeedLength(pkg, len(x), len(w))
	index, best, all := -1, T(math.Inf(-1)), T(math.Inf(-1))
	for i, v := range x {
		a := magnitude(v, t.OneSided)
		value := minusProduct(a*t.Gain, t.Hi, w[i]*weightGain-least)
		if a > 0 && value > best {
			index, best = i, value
		}
		if value > all {
			all = value
		}
	}
	return index, all > best
}

// signOf returns the sign of an entry in a projection.
func signOf[T kernel.Float](v T, oneSided bool) T { return signed(1, v, oneSided) }

func (fused[T]) GradientSums(x, grad []T, t kernel.Threshold[T], centre T) (s kernel.GradientSums) {
	kernel.NeedLength(pkg, len(x), len(grad))
	for i, v := range x {
		if excess(v, &t) > 0 {
			z, g := float64((magnitude(v, t.OneSided)-centre)*t.Gain), float64(signOf(v, t.OneSided)*grad[i])
			s = kernel.GradientSums{Z: s.Z + z, ZZ: s.ZZ + z*z, G: s.G + g, ZG: s.ZG + z*g}
		}
	}
	return s
}

func (fused[T]) Gradient(dst, x, grad []T, t kernel.Threshold[T], centre, onGrad, offset, onZ T) {
	kernel.NeedLength(pkg, len(dst), len(x))
	kernel.NeedLength(pkg, len(grad), len(x))
	for i, v := range x {
		var y T
		if excess(v, &t) > 0 {
			z := (magnitude(v, t.OneSided) - centre) * t.Gain
			y = onGrad*grad[i] + signOf(v, t.OneSided)*(offset+onZ*z)
		}
		dst[i] = y
	}
}
