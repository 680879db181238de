package hoyer

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/measure"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// Sparsity returns Hoyer's sparsity of x, from 0 to 1. It is NaN if x is all
// zero, has fewer than two entries, or holds a NaN or an infinity.
func Sparsity[T vec.Float](x []T) float64 {
	p := newProjection[T]()
	defer p.release()
	return p.sparsity(x, soft.Weights[T]{Range: measure.Unweighted(len(x))})
}

// WeightedSparsity returns
//
//	(‖w‖₂ − w·|x|/‖x‖₂) / (‖w‖₂ − min w),
//
// which is 1 when x is non-zero only at one of the lightest entries. It is NaN
// where Sparsity is, and unless w is finite, not negative and not all zero.
func WeightedSparsity[T vec.Float](x, w []T) float64 {
	kernel.NeedLength(pkg, len(x), len(w))
	p := newProjection[T]()
	defer p.release()
	p.rescaled = p.rescaled[:0]
	weights, ok := p.v.Weigh(p.k, w, &p.rescaled)
	if !ok {
		return math.NaN()
	}
	return p.sparsity(x, weights)
}

func (p *projection[T]) sparsity(x []T, weights soft.Weights[T]) float64 {
	p.v.Load(p.k, x, false)
	_, p.v.Top = p.k.Extent(x, false)
	if len(x) < 2 || !(p.v.Top > 0) {
		return math.NaN()
	}
	return weights.Sparsity(p.v.Ratio(weights.W))
}
