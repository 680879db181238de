package main

import (
	"math"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

func init() { registerQuick("sparsity", sparsity[float32], sparsity[float64]) }

type sparsityArgs[T vec.Float] struct {
	Dst     []float64 `bridge:"out"`
	Src     stack[T]
	Weights vec.Matrix[T] // no row, one for all vectors, or one for each
}

func sparsity[T vec.Float](a *sparsityArgs[T]) (none, error) {
	measure := func(rows vec.Matrix[T], first int) error {
		return eachRow(rows, func(i int) (err error) {
			var weights []T
			if a.Weights.Rows > 0 {
				weights = a.Weights.Row((first + i) % a.Weights.Rows)
			}
			a.Dst[first+i], err = sparsityOf(rows.Row(i), weights)
			return err
		})
	}
	if a.Src.inner == 1 {
		return none{}, measure(a.Src.rows(), 0)
	}
	return none{}, a.Src.eachPanel(func(panel vec.Matrix[T], first int) error {
		a.Src.gather(panel, first)
		return measure(panel, first)
	})
}

// sparsityOf tells a vector that has no sparsity, which gives NaN, from bad data
// and bad weights, which are errors.
func sparsityOf[T vec.Float](x, weights []T) (float64, error) {
	var s float64
	if len(weights) == 0 {
		s = hoyer.Sparsity(x)
	} else {
		s = hoyer.WeightedSparsity(x, weights)
	}
	if !math.IsNaN(s) {
		return s, nil
	}
	err := fault.Finite(pkg, "the vector", x)
	if err == nil && len(weights) > 0 {
		err = fault.Weights(pkg, "the weights", weights)
	}
	return s, err
}
