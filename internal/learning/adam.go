// Package learning holds what the auto-encoder and the command's networks train
// with: Adam, the cross-entropy and the rectifier.
package learning

import (
	"math"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// The decay of each moment in a step: Kingma and Ba's defaults, and PyTorch's.
const beta1, beta2 = 0.9, 0.999

// Adam is that optimizer, with decoupled weight decay, for one slice of parameters.
type Adam[T vec.Float] struct {
	// Epsilon is added to the root of the second moment, so a gradient well below
	// it takes a step in proportion to its size, and not a full one.
	Epsilon float64
	// Uncorrected adds Epsilon before the moment's bias is corrected, as Kingma and
	// Ba's ε̂, and not after it, as PyTorch does. That damps the first steps more.
	Uncorrected bool

	first, second []T // the moments
	steps         int
}

// Step moves w against its gradient, and shrinks it by the share rate·decay.
func (a *Adam[T]) Step(w, gradient []T, rate, decay float64) {
	if a.steps == 0 {
		a.first, a.second = kernel.Aligned[T](nil, len(w)), kernel.Aligned[T](nil, len(w))
	}
	a.steps++
	// The moments start at zero, so the first and the root of the second are short
	// by these factors.
	short1, short2 := 1-math.Pow(beta1, float64(a.steps)), math.Sqrt(1-math.Pow(beta2, float64(a.steps)))
	epsilon := a.Epsilon
	if !a.Uncorrected {
		epsilon *= short2
	}
	active.Fused[T]().Adam(w, a.first, a.second, gradient,
		kernel.Adam[T]{Beta1: beta1, Beta2: beta2, Rate: T(rate * short2 / short1), Epsilon: T(epsilon), Keep: T(1 - rate*decay)})
}
