// Package synthetic makes the papers' synthetic data, for tests and experiments.
package synthetic

import (
	"math"
	"math/rand/v2"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/vec"
)

// SparseProduct returns the exact product of section 5.1.1 of "Grouped sparse
// projection", and the mean sparsity of its components. Their entries are normal
// with the negative ones set to zero, and the codes are uniform on [0, 1].
func SparseProduct(rng *rand.Rand, rows, cols, rank int) (data vec.Matrix[float64], sparsity float64) {
	codes, components := vec.NewMatrix[float64](rows, rank, nil), vec.NewMatrix[float64](rank, cols, nil)
	for i := range components.Data {
		components.Data[i] = max(rng.NormFloat64(), 0)
	}
	for i := range codes.Data {
		codes.Data[i] = rng.Float64()
	}
	for k := range rank {
		sparsity += hoyer.Sparsity(components.Row(k)) / float64(rank)
	}
	data = vec.NewMatrix[float64](rows, cols, nil)
	vec.Mul(data, codes, components)
	return data, sparsity
}

// Side is the height and the width of the grid of Rectangles.
const Side = 20

// Rectangles returns a dictionary for section 4.1 of "Structured sparse
// principal component analysis", which does not list its own: three constant
// rectangles of unit norm.
func Rectangles() vec.Matrix[float64] {
	dictionary := vec.NewMatrix[float64](3, Side*Side, nil)
	for k, r := range []struct{ top, left, height, width int }{{2, 2, 6, 7}, {3, 12, 9, 5}, {12, 4, 6, 8}} {
		for y := range r.height {
			for x := range r.width {
				dictionary.Row(k)[(r.top+y)*Side+r.left+x] = 1 / math.Sqrt(float64(r.height*r.width))
			}
		}
	}
	return dictionary
}

// Signals returns count combinations of three components, with that section's
// covariance, without and with white noise of the given amplitude relative to
// theirs.
func Signals(rng *rand.Rand, dictionary vec.Matrix[float64], count int, noise float64) (clean, noisy vec.Matrix[float64]) {
	codes := vec.NewMatrix[float64](count, 3, nil)
	for i := range count {
		a, b, c := rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()
		copy(codes.Row(i), []float64{a, b, (a+b)/2 + c/math.Sqrt2})
	}
	clean = vec.NewMatrix[float64](count, dictionary.Cols, nil)
	vec.Mul(clean, codes, dictionary)
	deviation := noise * math.Sqrt(vec.Dot(clean.Data, clean.Data)/float64(len(clean.Data)))
	noisy = clean.Clone()
	for i := range noisy.Data {
		noisy.Data[i] += deviation * rng.NormFloat64()
	}
	return clean, noisy
}

// EstimationError returns the mean over the rows of ‖estimate − clean‖/‖clean‖.
func EstimationError(estimate, clean vec.Matrix[float64]) (mean float64) {
	rest := make([]float64, clean.Cols)
	for i := range clean.Rows {
		vec.Axpy(rest, -1, clean.Row(i), estimate.Row(i))
		mean += math.Sqrt(vec.Dot(rest, rest)/vec.Dot(clean.Row(i), clean.Row(i))) / float64(clean.Rows)
	}
	return mean
}
