package nmf

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

// Model is a fit: data ≈ Codes × Components, neither with a negative entry.
// Its methods need only Components, Missing, RowSum and Log1p.
type Model[T vec.Float] struct {
	// Components has a row of unit length for each component, those with the
	// largest codes first; but see Options.Start. They are zero if the data is.
	Components vec.Matrix[T]
	// Codes has a row for each row of the data: the code that Encode gives.
	Codes vec.Matrix[T]
	// Method is the method that was used, never Auto.
	Method Method
	// Sparsity is the mean sparsity of the components, weighted under WSNMF. It is
	// NaN if they are zero or have one entry.
	Sparsity float64
	// RelativeError is ‖data − Codes×Components‖/‖data‖ on the observed entries, or 0 for data of zeros.
	RelativeError float64
	// History is the relative error after each iteration. It need not fall at
	// every step: the components are those of its least entry.
	History []float64
	// Iterations is the number of iterations done.
	Iterations int
	// UnobservedRows and UnobservedColumns count those in which every entry is missing.
	UnobservedRows, UnobservedColumns int
	// Converged reports that the tolerance ended the fit, not MaxIterations.
	Converged bool

	// Log1p reports that the model is one of log(1 + data). Encode then takes that
	// logarithm too, and RelativeError and Decode are on its scale.
	Log1p bool
	// Missing and RowSum are as in Options, and Encode follows them.
	Missing bool
	RowSum  float64
	// StartErrors has the relative error of the fit from each start. The other
	// fields describe the first fit with the least.
	StartErrors []float64
	// Agreement tells for each component how well the other starts found it: its
	// mean cosine with its partner among theirs, from 0 to 1. Partners are paired
	// one to one, the most alike first. It is nil after one start.
	Agreement []float64
}

// Encode returns the code of each row: its non-negative least-squares fit by
// the components.
func (m *Model[T]) Encode(ctx context.Context, rows vec.Matrix[T]) (vec.Matrix[T], error) {
	return m.encode(ctx, factor.Dense(pkg, rows))
}

// EncodeSparse is [Model.Encode] for sparse rows, which are never made dense.
func (m *Model[T]) EncodeSparse(ctx context.Context, rows vec.Sparse[T]) (vec.Matrix[T], error) {
	return m.encode(ctx, factor.Sparse(pkg, rows))
}

func (m *Model[T]) encode(ctx context.Context, rows factor.Input[T]) (vec.Matrix[T], error) {
	components := factor.Dense(pkg, m.Components)
	rows.Missing, rows.RowSum, rows.Log1p = m.Missing, m.RowSum, m.Log1p
	_, length := rows.Dims()
	err := cmp.Or(fault.Length(pkg, length, m.Components.Cols), checkRowSum[T](m.RowSum),
		components.CheckFinite("component"), checkSigns("component", components),
		rows.CheckFinite("row"), checkSigns("row", rows))
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	return factor.Encode(ctx, m.Components, rows, true)
}

// Decode returns codes×Components: the rows that the codes stand for.
func (m *Model[T]) Decode(codes vec.Matrix[T]) vec.Matrix[T] {
	rows := vec.NewMatrix[T](codes.Rows, m.Components.Cols, nil)
	vec.Mul(rows, codes, m.Components)
	return rows
}

// TopFeatures returns for each component the columns, at most count, that tell it
// best from the others. The largest weights are often the same in every component,
// so a column is ranked by its lead: its weight less the greatest that it has in
// another component, with all of them at unit length. Equal leads go by the lower
// column, and a column of weight zero is never listed.
func (m *Model[T]) TopFeatures(count int) [][]int {
	w := m.Components
	unit := make([]func(T) float64, w.Rows)
	first, second := make([]float64, w.Cols), make([]float64, w.Cols) // the two greatest weights of each column
	for k := range w.Rows {
		unit[k] = toUnitLength(w.Row(k))
		for j, v := range w.Row(k) {
			weight := unit[k](v)
			second[j] = max(second[j], min(weight, first[j]))
			first[j] = max(first[j], weight)
		}
	}
	top, lead := make([][]int, w.Rows), make([]float64, w.Cols)
	for k := range w.Rows {
		var columns []int
		for j, v := range w.Row(k) {
			if v <= 0 {
				continue
			}
			weight, rival := unit[k](v), first[j]
			if weight == rival {
				rival = second[j]
			}
			lead[j] = weight - rival
			columns = append(columns, j)
		}
		slices.SortFunc(columns, func(a, b int) int { return cmp.Or(cmp.Compare(lead[b], lead[a]), a-b) })
		top[k] = append([]int{}, columns[:min(max(count, 0), len(columns))]...)
	}
	return top
}

// toUnitLength returns the function that scales the entries of x to unit length,
// whatever their size. It leaves zeros as they are.
func toUnitLength[T vec.Float](x []T) func(T) float64 {
	greatest, squares := cmp.Or(float64(vec.MaxAbs(x)), 1), 0.0
	for _, v := range x {
		squares += (float64(v) / greatest) * (float64(v) / greatest)
	}
	length := cmp.Or(math.Sqrt(squares), 1)
	return func(v T) float64 { return float64(v) / greatest / length }
}
