package descent

import (
	"github.com/thresh/thresh/internal/cholesky"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// depth is the number of sweeps that one extrapolation combines.
const depth = 5

// anderson extrapolates the sweeps, as in Bertrand and Massias (2021): it takes the affine
// combination of the last iterates that makes the same combination of their changes shortest.
type anderson struct {
	iterates, changes data.Matrix
	count             int
}

func (a *anderson) reset() { a.count = 0 }

// next records x on the support. After every few calls it returns a point there, and otherwise nil.
func (a *anderson) next(x []float64, support []int, norms []float64) []float64 {
	if a.count == 0 {
		a.iterates, a.changes = data.Reshape(a.iterates, depth+1, len(support)), data.Reshape(a.changes, depth, len(support))
	}
	row := a.iterates.Row(a.count)
	for l, atom := range support {
		row[l] = x[atom]
	}
	if a.count > 0 {
		change, before := a.changes.Row(a.count-1), a.iterates.Row(a.count-1)
		for l, atom := range support {
			change[l] = (row[l] - before[l]) * norms[atom]
		}
	}
	if a.count++; a.count <= depth {
		return nil
	}
	a.count = 0
	products, weights := vec.NewMatrix[float64](depth, depth, nil), vec.NewMatrix[float64](1, depth, nil)
	vec.Gram(products, a.changes)
	for i := range depth {
		products.Row(i)[i] *= 1 + 1e-12 // the changes may be dependent
		weights.Data[i] = 1
	}
	factor, ok := cholesky.New(products)
	if !ok {
		return nil
	}
	factor.Solve(weights)
	var sum float64
	for _, w := range weights.Data {
		sum += w
	}
	// As a correction of the last iterate, so that large weights do not magnify its rounding.
	target, difference := a.changes.Row(0), a.changes.Row(1)
	copy(target, row)
	for i, w := range weights.Data[:depth-1] {
		vec.Axpy(difference, -1, row, a.iterates.Row(i+1))
		vec.Axpy(target, w/sum, difference, target)
	}
	return target
}
