package sspca

import (
	"math"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// explain orders unit or zero components so that each adds the most variance to
// the span of those before it, and returns what each adds, as a share of the
// total. It is Gram-Schmidt with pivoting, which carries the data's inner
// products along.
func explain[T vec.Float](data *factor.Data[T], components vec.Matrix[T]) (order []int, shares []float64) {
	rest, scores := factor.Clone(components), factor.New[T](components.Rows, data.Rows)
	data.Correlate(scores, rest)
	taken := make([]bool, rest.Rows)
	for range rest.Rows {
		best, most := 0, math.Inf(-1)
		for k := range rest.Rows {
			if taken[k] {
				continue
			}
			adds := float64(vec.MaxAbs(components.Row(k))) - 1 // an erased component comes last
			if length := float64(vec.Dot(rest.Row(k), rest.Row(k))); length > 16*kernel.Epsilon[T]() {
				adds = float64(vec.Dot(scores.Row(k), scores.Row(k))) / length / data.Squares
			}
			if adds > most {
				best, most = k, adds
			}
		}
		taken[best], order, shares = true, append(order, best), append(shares, max(most, 0))
		axis := rest.Row(best)
		for k := 0; k < rest.Rows && most > 0; k++ {
			if !taken[k] {
				along := vec.Dot(rest.Row(k), axis) / vec.Dot(axis, axis)
				vec.Axpy(rest.Row(k), -along, axis, rest.Row(k))
				vec.Axpy(scores.Row(k), -along, scores.Row(best), scores.Row(k))
			}
		}
	}
	return order, shares
}
