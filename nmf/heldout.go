package nmf

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// judge measures how well components estimate the entries of rows that they were not fitted to.
// It needs only inner products, one set for each fold of the columns, so zeros cost nothing.
type judge[T vec.Float] struct {
	in     factor.Input[T]
	folds  int
	foldOf []uint8 // of each column
	unit   float64 // in which no square overflows
	row    []T
}

func newJudge[T vec.Float](in factor.Input[T], random *rand.Rand) *judge[T] {
	rows, cols := in.Dims()
	j := &judge[T]{in: in, folds: min(10, cols), foldOf: make([]uint8, cols), row: make([]T, cols)}
	for k, column := range random.Perm(cols) {
		j.foldOf[column] = uint8(k % j.folds)
	}
	for i := range rows {
		_, values := in.Factored(j.row, i)
		for _, v := range values {
			if float64(v) > j.unit {
				j.unit = float64(v)
			}
		}
	}
	j.unit = cmp.Or(j.unit, 1)
	return j
}

// eachEntry visits those that row i stores, in the judge's unit. A missing one is NaN.
func (j *judge[T]) eachEntry(i int, visit func(column int, x float64)) {
	columns, values := j.in.Factored(j.row, i)
	for e, v := range values {
		if columns != nil {
			e = int(columns[e])
		}
		if v != 0 {
			visit(e, float64(v)/j.unit)
		}
	}
}

// squares returns those of the observed entries of some rows.
func (j *judge[T]) squares(rows []int) (sum float64) {
	for _, i := range rows {
		j.eachEntry(i, func(_ int, x float64) {
			if !math.IsNaN(x) {
				sum += x * x
			}
		})
	}
	return sum
}

// appendMisfits appends the squared error of each row, with each fold estimated from the others.
func (j *judge[T]) appendMisfits(ctx context.Context, misfits []float64, components vec.Matrix[T], rows []int) ([]float64, error) {
	rank := components.Rows
	byColumn, whole := vec.NewMatrix[float64](components.Cols, rank, nil), newSums(j.folds, rank)
	for column := range byColumn.Rows {
		for k := range rank {
			byColumn.Row(column)[k] = float64(components.Row(k)[column])
		}
		whole.addOuter(j.foldOf[column], 1, byColumn.Row(column))
	}
	own := newSums(j.folds, rank)
	for _, i := range rows {
		copy(own.grams.Data, whole.grams.Data)
		clear(own.products.Data)
		var misfit float64
		j.eachEntry(i, func(column int, x float64) {
			if fold := j.foldOf[column]; math.IsNaN(x) {
				own.addOuter(fold, -1, byColumn.Row(column))
			} else {
				vec.Axpy(own.products.Row(int(fold)), x, byColumn.Row(column), own.products.Row(int(fold)))
				misfit += x * x
			}
		})
		gain, err := own.explained(ctx)
		if err != nil {
			return nil, err
		}
		misfits = append(misfits, max(0, misfit-gain))
	}
	return misfits, nil
}

// sums has a row for each fold: the components' Gram matrix on its observed columns, and
// their products with a row of data there.
type sums struct{ grams, products, h, g vec.Matrix[float64] }

func newSums(folds, rank int) sums {
	matrix := func(rows, cols int) vec.Matrix[float64] { return vec.NewMatrix[float64](rows, cols, nil) }
	return sums{matrix(folds, rank*rank), matrix(folds, rank), matrix(rank, rank), matrix(1, rank)}
}

func (s sums) addOuter(fold uint8, sign float64, w []float64) {
	gram := vec.NewMatrix(len(w), len(w), s.grams.Row(int(fold)))
	for k, v := range w {
		if v != 0 {
			vec.Axpy(gram.Row(k), sign*v, w, gram.Row(k))
		}
	}
}

// explained returns what the estimates take from the row's squares: over the folds, 2c·p − cᵀGc,
// where c is the code from the other folds.
func (s sums) explained(ctx context.Context) (gain float64, err error) {
	// The components have unit length, so this ridge is only above the rounding of a subtraction.
	// The code has no sign: a new row may lie just outside the cone of the components, which
	// spare ones would widen.
	opts := &smo.Options{Ridge: 1e-10}
	for fold := range s.grams.Rows {
		clear(s.h.Data)
		clear(s.g.Data)
		for other := range s.grams.Rows {
			if other != fold {
				vec.Axpy(s.h.Data, 1, s.grams.Row(other), s.h.Data)
				vec.Axpy(s.g.Data, -1, s.products.Row(other), s.g.Data)
			}
		}
		for k := range s.h.Rows { // exactly symmetric, even where all is rounding
			for l := range k {
				s.h.Row(k)[l] = s.h.Row(l)[k]
			}
		}
		codes, err := smo.Solve(ctx, s.h, s.g, opts)
		if err != nil {
			return 0, err
		}
		index, code := codes.Row(0)
		for a, k := range index {
			gain += 2 * code[a] * s.products.Row(fold)[k]
			for b, l := range index {
				gain -= code[a] * code[b] * s.grams.Row(fold)[k*s.h.Rows+l]
			}
		}
	}
	return gain, nil
}
