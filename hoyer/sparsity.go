package hoyer

import (
	"math"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// Sparsity returns Hoyer's sparsity of x, from 0 to 1. It is NaN if x is all
// zero, has fewer than two entries, or holds a NaN or an infinity.
func Sparsity[T vec.Float](x []T) float64 {
	return sparsity(active.Fused[T](), x, nil, soft.Unweighted[T](len(x)))
}

// WeightedSparsity returns
//
//	(‖w‖₂ − w·|x|/‖x‖₂) / (‖w‖₂ − min w),
//
// which is 1 when x is non-zero only at one of the lightest entries. It is NaN
// where Sparsity is, and unless w is finite, not negative and not all zero.
func WeightedSparsity[T vec.Float](x, w []T) float64 {
	kernel.NeedLength(pkg, len(x), len(w))
	k := active.Fused[T]()
	weights, ok := soft.Weigh(k, w)
	if !ok {
		return math.NaN()
	}
	return sparsity(k, x, w, weights)
}

func sparsity[T vec.Float](k kernel.Fused[T], x, w []T, weights soft.Weights[T]) float64 {
	_, top := k.Extent(x, false)
	if len(x) < 2 || !(top > 0) {
		return math.NaN()
	}
	v := soft.Vector[T]{X: x, Top: top}
	var f soft.Form[T]
	if weights.Equal {
		v.Threshold(k, &f, soft.Level{})
	} else {
		v.W, v.WeightGain = w, weights.Gain
		v.WeightedThreshold(k, &f, soft.Level{})
	}
	return min(max(1-weights.Density(f.Ratio()), 0), 1)
}
