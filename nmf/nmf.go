package nmf

import (
	"cmp"
	"context"
	"slices"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

// Model is a fit: data ≈ Codes × Components, neither with a negative entry.
// Encode needs only Components.
type Model[T vec.Float] struct {
	// Components has a row of unit length for each component, those with the
	// largest codes first.
	Components vec.Matrix[T]
	// Codes has a row for each row of the data: the code that Encode gives.
	Codes vec.Matrix[T]
	// Method is the method that was used, never Auto.
	Method Method
	// Sparsity is the mean sparsity of the components, weighted under WSNMF. It is
	// NaN if they have one entry.
	Sparsity float64
	// RelativeError is ‖data − Codes×Components‖/‖data‖, or 0 for data of zeros.
	RelativeError float64
	// History is the relative error after each iteration. It need not fall at
	// every step: the components are those of its least entry.
	History []float64
	// Iterations is the number of iterations done.
	Iterations int
	// Converged reports that the tolerance ended the fit, not MaxIterations.
	Converged bool
}

// Fit finds rank components of the rows of data. A nil opts means the defaults.
func Fit[T vec.Float](ctx context.Context, data vec.Matrix[T], rank int, opts *Options[T]) (*Model[T], error) {
	o, err := resolve(data, rank, opts)
	if err != nil {
		return nil, err
	}
	x, err := factor.NewData(pkg, data, nil)
	if err != nil {
		return nil, err
	}
	s, m := newSolver(x, rank, o), &Model[T]{Method: o.Method}
	if m.History, m.Converged, err = s.solve(ctx); err != nil {
		return nil, err
	}
	m.Iterations = len(m.History)
	if err := s.describe(ctx, m); err != nil {
		return nil, err
	}
	return m, nil
}

// describe puts the best components in m, with their exact codes.
func (s *solver[T]) describe(ctx context.Context, m *Model[T]) error {
	factor.Normalize(s.best, s.h)
	if err := s.fillVanished(s.best); err != nil {
		return err
	}
	codes, err := s.data.Encode(ctx, s.best, true)
	if err != nil {
		return err
	}
	order, size := make([]int, codes.Rows), make([]float64, codes.Rows)
	for k := range order {
		order[k], size[k] = k, factor.Norm(codes.Row(k))
		m.Sparsity += s.sparsity(s.best.Row(k))
	}
	m.Sparsity /= float64(len(order))
	m.RelativeError = s.data.Relative(s.data.Residual(codes, s.best))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(size[b], size[a]) })
	m.Components = factor.Pick(s.best, order)
	m.Codes, err = s.data.Codes(pkg, factor.Pick(codes, order))
	return err
}

func (s *solver[T]) sparsity(component []T) float64 {
	if s.opts.Weights != nil {
		return hoyer.WeightedSparsity(component, s.opts.Weights)
	}
	return hoyer.Sparsity(component)
}

// fillVanished replaces each component that the data had no use for by a unit
// vector that meets the target.
func (s *solver[T]) fillVanished(components vec.Matrix[T]) error {
	lightest := 0
	if w := s.opts.Weights; w != nil {
		lightest = slices.Index(w, slices.Min(w))
	}
	for k := range components.Rows {
		if row := components.Row(k); vec.MaxAbs(row) == 0 {
			if row[lightest] = 1; s.opts.Method == CPSNMF {
				if err := hoyer.Project(row, row, s.opts.Sparsity, &hoyer.Options{NonNegative: true, Norm: 1}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// Encode returns the code of each row: its non-negative least-squares fit by
// the components.
func (m *Model[T]) Encode(ctx context.Context, rows vec.Matrix[T]) (vec.Matrix[T], error) {
	err := cmp.Or(fault.Length(pkg, rows.Cols, m.Components.Cols),
		factor.CheckFinite(pkg, "component", m.Components), checkSigns("component", m.Components),
		factor.CheckFinite(pkg, "row", rows), checkSigns("row", rows))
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
