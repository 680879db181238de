package metric

import (
	"math"

	"github.com/thresh/thresh/internal/magnitude"
	"github.com/thresh/thresh/internal/measure"
	"github.com/thresh/thresh/vec"
)

// Tally describes some vectors of weights.
type Tally struct {
	Weights, Zeros int64
	Norm           float64 // ℓ₂, of all the weights

	vectors  int64   // that have a sparsity
	sparsity float64 // summed over those
}

// Sparsity returns the mean Hoyer sparsity of the vectors that have one, or NaN.
func (t Tally) Sparsity() float64 { return t.sparsity / float64(t.vectors) }

// ZeroShare returns the share of the weights that are zero, or NaN.
func (t Tally) ZeroShare() float64 { return float64(t.Zeros) / float64(t.Weights) }

// NonZeros returns the number of weights that are not zero.
func (t Tally) NonZeros() int64 { return t.Weights - t.Zeros }

// Add joins the vectors of u to those of t.
func (t *Tally) Add(u Tally) {
	t.Weights += u.Weights
	t.Zeros += u.Zeros
	t.vectors += u.vectors
	t.sparsity += u.sparsity
	t.Norm = math.Hypot(t.Norm, u.Norm)
}

// Count adds the vectors in w, each of the given length, to t. It reports false
// if an entry is not finite.
func Count[T vec.Float](t *Tally, w []T, length int) bool {
	meter := magnitude.NewMeter[T]()
	whole := measure.Unweighted(length)
	for ; len(w) > 0; w = w[length:] {
		norms, finite := meter.Norms(w[:length])
		if !finite {
			return false
		}
		one := Tally{Weights: int64(length), Zeros: int64(length - norms.NonZeros), Norm: norms.L2}
		if norms.NonZeros > 0 && length > 1 {
			one.vectors = 1
			one.sparsity = whole.Sparsity(norms.Ratio)
		}
		t.Add(one)
	}
	return true
}

// TallyOf describes the rows of m, which is contiguous and finite.
func TallyOf[T vec.Float](m vec.Matrix[T]) (t Tally) {
	Count(&t, m.Data, m.Cols)
	return t
}
