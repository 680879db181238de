// Package metric computes the figures that several commands report: sparsities,
// shares of zeros, and the scores of a classifier.
package metric

import (
	"math"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// InBlocks runs do on all cores, for ranges of rows that cover m.
func InBlocks[T vec.Float](m vec.Matrix[T], do func(from, to int)) {
	const entries = 1 << 16
	step := max(entries/m.Cols, 1)
	parallel.For(parallel.Workers(len(m.Data), entries), (m.Rows+step-1)/step, func(_, k int) {
		do(k*step, min((k+1)*step, m.Rows))
	})
}

// Sparsities sums up the rows of m that have a sparsity, and counts the others.
// If none has, the figures are NaN.
func Sparsities[T vec.Float](m vec.Matrix[T], weights [][]T) (mean, least, greatest float64, skipped int) {
	each := make([]float64, m.Rows)
	InBlocks(m, func(from, to int) {
		for i := from; i < to; i++ {
			if weights == nil {
				each[i] = hoyer.Sparsity(m.Row(i))
			} else {
				each[i] = hoyer.WeightedSparsity(m.Row(i), weights[i%len(weights)])
			}
		}
	})
	return sumUp(each)
}

func sumUp(each []float64) (mean, least, greatest float64, skipped int) {
	least, greatest = math.Inf(1), math.Inf(-1)
	for _, s := range each {
		if math.IsNaN(s) {
			skipped++
		} else {
			mean, least, greatest = mean+s, min(least, s), max(greatest, s)
		}
	}
	if skipped == len(each) {
		return math.NaN(), math.NaN(), math.NaN(), skipped
	}
	return mean / float64(len(each)-skipped), least, greatest, skipped
}

// Zeros counts the entries of x that are zero.
func Zeros[T vec.Float](x []T) (zeros int) {
	for _, v := range x {
		var one int // in this form the compiler needs no branch
		if v == 0 {
			one = 1
		}
		zeros += one
	}
	return zeros
}

// ZeroShare returns the share of the entries of x that are zero.
func ZeroShare[T vec.Float](x []T) float64 { return float64(Zeros(x)) / float64(len(x)) }

// MeanNonZeros returns the mean number of entries that are not zero in a row of m,
// which is contiguous.
func MeanNonZeros[T vec.Float](m vec.Matrix[T]) float64 {
	return float64(len(m.Data)-Zeros(m.Data)) / float64(m.Rows)
}
