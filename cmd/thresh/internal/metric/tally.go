package metric

import (
	"math"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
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
	k := active.Fused[T]()
	whole := soft.Unweighted[T](length)
	for ; len(w) > 0; w = w[length:] {
		sums, gain := k.Norms(w[:length]), 1.0
		// The largest weight lies between ℓ₁/length and ℓ₁. Within 2^±30 its square
		// is far from both ends of float32's range, 2^±126.
		if !(sums.L1 >= 0x1p-30*float64(length) && sums.L1 <= 0x1p30) {
			top := float64(vec.MaxAbs(w[:length]))
			if math.IsNaN(top) || math.IsInf(top, 0) {
				return false
			}
			gain /= kernel.Binade[T](top)
			sums = k.Sums(w[:length], kernel.Threshold[T]{Gain: T(gain)})
		}
		norm := math.Sqrt(sums.Squares)
		one := Tally{Weights: int64(length), Zeros: int64(length) - int64(sums.Count), Norm: norm / gain}
		if norm > 0 && length > 1 {
			one.vectors, one.sparsity = 1, min(max(1-whole.Density(sums.L1/norm), 0), 1)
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
