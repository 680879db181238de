package purego

import (
	"math"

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
	a := float64(magnitude(v, t.OneSided) * t.Gain)
	if kernel.Size[T]() == 4 {
		return T(a-float64(t.Hi)*float64(w)) - t.Lo*w
	}
	return T(math.FMA(-float64(t.Hi), float64(w), a)) - t.Lo*w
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
