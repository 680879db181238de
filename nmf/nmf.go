package nmf

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/vec"
)

// Fit finds rank components of the rows of data. A nil opts means the defaults.
func Fit[T vec.Float](ctx context.Context, data vec.Matrix[T], rank int, opts *Options[T]) (*Model[T], error) {
	return fit(ctx, factor.Dense(pkg, data), rank, opts)
}

// FitSparse is [Fit] for sparse data, which is never made dense. The two give the
// same model up to rounding.
func FitSparse[T vec.Float](ctx context.Context, data vec.Sparse[T], rank int, opts *Options[T]) (*Model[T], error) {
	return fit(ctx, factor.Sparse(pkg, data), rank, opts)
}

func fit[T vec.Float](ctx context.Context, in factor.Input[T], rank int, opts *Options[T]) (*Model[T], error) {
	o, err := resolve(&in, rank, opts)
	if err != nil {
		return nil, err
	}
	// A solver holds up to four copies of the factors, and each start leaves one.
	if err := factor.CheckMemory(in, rank, 4+float64(o.Starts)); err != nil {
		return nil, err
	}
	data, err := factor.NewData(in)
	if err != nil {
		return nil, err
	}
	p, err := newProblem(data, rank, o)
	if err != nil {
		return nil, err
	}
	var best *Model[T]
	var others []vec.Matrix[T]
	var errors []float64
	for start := range o.Starts {
		m, err := p.fit(ctx, start)
		if err == nil {
			err = p.describe(ctx, m, !p.startsAsGiven(start))
		}
		if err != nil {
			return nil, err
		}
		errors = append(errors, m.RelativeError)
		if best == nil || m.RelativeError < best.RelativeError {
			best, m = m, best
		}
		if m != nil {
			others = append(others, m.Components)
		}
	}
	best.StartErrors, best.Agreement = errors, agreement(best.Components, others)
	return best, nil
}

// fit returns the components from the starting point of the given number, and their history.
func (p problem[T]) fit(ctx context.Context, start int) (*Model[T], error) {
	s, err := p.newSolver(ctx, start)
	if err != nil {
		return nil, err
	}
	o := p.opts
	each := min(o.MaxIterations, math.MaxInt/o.Starts)
	m := &Model[T]{Method: o.Method, Missing: o.Missing, RowSum: o.RowSum, Log1p: o.Log1p}
	m.History, m.Converged, err = s.solve(ctx, func(done int) { o.Progress(start*each+done, o.Starts*each) })
	if err != nil {
		return nil, err
	}
	m.Iterations = len(m.History)
	m.Components = s.result(p)
	factor.Normalize(m.Components, s.h)
	return m, nil
}

// result returns the best components, with contiguous rows of all the columns.
func (s *solver[T]) result(p problem[T]) vec.Matrix[T] {
	var room []T
	if s.spare != nil && s.data == p.data {
		room = s.spare[:p.rank*p.data.Cols]
	}
	components := vec.NewMatrix(p.rank, p.data.Cols, room)
	if s.data == p.data {
		factor.Copy(components, s.best)
	} else {
		p.condensed.Expand(components, s.best)
	}
	return components
}

// describe completes m from its components, and may put them in order.
func (p problem[T]) describe(ctx context.Context, m *Model[T], ordered bool) error {
	m.UnobservedRows, m.UnobservedColumns = p.data.UnobservedRows, p.data.UnobservedColumns
	if err := p.fillVanished(m.Components); err != nil {
		return err
	}
	codes, err := p.data.Encode(ctx, m.Components, true)
	if err != nil {
		return err
	}
	order, length := make([]int, p.rank), make([]float64, p.rank)
	for k := range order {
		order[k], length[k] = k, factor.Norm(codes.Row(k))
		m.Sparsity += p.sparsity(m.Components.Row(k))
	}
	m.Sparsity /= float64(p.rank)
	m.RelativeError = p.data.Relative(p.data.FinalMisfit(codes, m.Components))
	if ordered {
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(length[b], length[a]) })
	}
	reorder(m.Components, order)
	m.Codes, err = p.data.Codes(codes, order)
	return err
}

// reorder moves row order[k] of m to row k, in place.
func reorder[T vec.Float](m vec.Matrix[T], order []int) {
	for k, from := range order {
		for from < k { // an earlier exchange has moved it
			from = order[from]
		}
		a, b := m.Row(k), m.Row(from)
		for j := range a {
			a[j], b[j] = b[j], a[j]
		}
	}
}

func (p problem[T]) sparsity(component []T) float64 {
	if p.opts.Weights != nil {
		return hoyer.WeightedSparsity(component, p.opts.Weights)
	}
	return hoyer.Sparsity(component)
}

// fillVanished replaces each component that the data had no use for by a unit
// vector that meets the target. Data of zeros has no components at all.
func (p problem[T]) fillVanished(components vec.Matrix[T]) error {
	lightest := 0
	if w := p.opts.Weights; w != nil {
		lightest = slices.Index(w, slices.Min(w))
	}
	for k := range components.Rows {
		row := components.Row(k)
		if vec.MaxAbs(row) > 0 || p.data.NonZeros == 0 {
			continue
		}
		row[lightest] = 1
		if p.opts.Method != CPSNMF {
			continue
		}
		if err := hoyer.Project(row, row, p.opts.Sparsity, &hoyer.Options{NonNegative: true, Norm: 1}); err != nil {
			return err
		}
	}
	return nil
}
