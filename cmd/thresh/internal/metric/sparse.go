package metric

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/measure"
	"github.com/thresh/thresh/vec"
)

// SparseSparsities is Sparsities in time that is linear in the stored entries and
// the weights.
func SparseSparsities[T vec.Float](s vec.Sparse[T], weights [][]T) (mean, least, greatest float64, skipped int) {
	rows, cols := s.Dims()
	each := make([]float64, rows)
	w := weighting[T]{ratios: measure.Unweighted(cols)}
	for i := range each {
		if i < len(weights) {
			w = newWeighting(weights[i])
		}
		each[i] = w.sparsity(s.Row(i))
	}
	return sumUp(each)
}

// A weighting holds what a sparsity needs of the weights at the zeros too. All
// is in units of the largest weight, so that no square overflows.
type weighting[T vec.Float] struct {
	weights []T // nil if all are equal
	unit    float64
	ratios  measure.Range
}

func newWeighting[T vec.Float](weights []T) weighting[T] {
	unit, squares := float64(slices.Max(weights)), 0.0
	for _, w := range weights {
		squares += (float64(w) / unit) * (float64(w) / unit)
	}
	ratios := measure.Range{Norm: math.Sqrt(squares), Least: float64(slices.Min(weights)) / unit}
	return weighting[T]{weights, unit, ratios}
}

// sparsity is hoyer.WeightedSparsity of the vector with the given entries.
func (w weighting[T]) sparsity(indices []int32, values []T) float64 {
	var top, sum, squares float64
	for _, v := range values {
		top = max(top, math.Abs(float64(v)))
	}
	if top == 0 || w.ratios.Norm == w.ratios.Least { // all zero, or one entry long
		return math.NaN()
	}
	for e, v := range values {
		magnitude, weight := math.Abs(float64(v))/top, 1.0
		if w.weights != nil {
			weight = float64(w.weights[indices[e]]) / w.unit
		}
		sum += weight * magnitude
		squares += magnitude * magnitude
	}
	return w.ratios.Sparsity(sum / math.Sqrt(squares))
}

// SparseZeroShare returns the share of the entries of s that are zero, stored or not.
func SparseZeroShare[T vec.Float](s vec.Sparse[T]) float64 {
	rows, cols := s.Dims()
	nonZeros := 0
	for i := range rows {
		_, values := s.Row(i)
		nonZeros += len(values) - Zeros(values)
	}
	entries := float64(rows) * float64(cols)
	return (entries - float64(nonZeros)) / entries
}
