package sspca

import (
	"context"
	"slices"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

// Model is a fit: each row of the data ≈ Mean + its row of Codes × Components.
// Encode needs only Components, Mean and NonNegative.
type Model[T vec.Float] struct {
	// Components has a row of unit length for each component, exactly zero outside
	// its pattern. One that the penalty has erased is all zero, and comes last.
	Components vec.Matrix[T]
	// Codes has a row for each row of the data. They are the codes that Encode
	// gives, except under the ℓ₁ ball, where they are the sparse codes of the fit.
	Codes vec.Matrix[T]
	// Mean is the mean row, or zeros if the data was not centred.
	Mean []T
	// NonNegative reports that codes may not be negative.
	NonNegative bool
	// Pattern numbers each component's pattern, from 0. Components that share a
	// pattern have the same number.
	Pattern []int
	// ExplainedVariance is the share of ‖data − Mean‖² that each component adds
	// to the span of those before it, so nothing is counted twice when they are
	// not orthogonal. Each component is the one of those left that adds most.
	ExplainedVariance []float64
	// RelativeError is ‖data − Mean − Codes×Components‖/‖data − Mean‖, or 0 if
	// the data is its mean.
	RelativeError float64
	// History is the relative error after each iteration, before the refit.
	History []float64
	// Iterations is the number of iterations done.
	Iterations int
	// Converged reports that the tolerance ended the fit, not MaxIterations.
	Converged bool
}

// Fit finds rank components of the rows of data. A nil opts means the defaults,
// which give PCA.
func Fit[T vec.Float](ctx context.Context, data vec.Matrix[T], rank int, opts *Options[T]) (*Model[T], error) {
	o, err := resolve(data, rank, opts)
	if err != nil {
		return nil, err
	}
	s, err := newSolver(ctx, data, rank, o)
	if err != nil {
		return nil, err
	}
	m := &Model[T]{Mean: s.mean, NonNegative: o.NonNegative}
	if m.History, m.Converged, err = s.solve(ctx, o.Lambda, o.Progress); err != nil {
		return nil, err
	}
	m.Iterations = len(m.History)
	if err := s.describe(ctx, m); err != nil {
		return nil, err
	}
	return m, nil
}

// describe puts the solver's factors in m, in their final order, scale and sign.
func (s *solver[T]) describe(ctx context.Context, m *Model[T]) (err error) {
	var order []int
	order, m.ExplainedVariance = explain(s.data, s.v)
	codes := factor.Pick(s.u, order)
	m.Components = factor.Pick(s.v, order)
	for k := range order {
		if orient(m.Components.Row(k)) {
			negate(codes.Row(k))
		}
	}
	if s.opts.Ball == L2 {
		if codes, err = s.data.Encode(ctx, m.Components, m.NonNegative); err != nil {
			return err
		}
	}
	var classes []int
	for _, k := range order {
		class := ((k+1)*s.opts.Patterns - 1) / len(order) // the inverse of classStart
		if !slices.Contains(classes, class) {
			classes = append(classes, class)
		}
		m.Pattern = append(m.Pattern, slices.Index(classes, class))
	}
	m.RelativeError = s.data.Relative(s.data.Residual(codes, m.Components))
	m.Codes, err = s.data.Codes(pkg, codes)
	return err
}

// Encode returns the code of each row: the least-squares fit of row − Mean by
// the components, without a negative entry if m.NonNegative. A nil Mean is zero.
func (m *Model[T]) Encode(ctx context.Context, rows vec.Matrix[T]) (vec.Matrix[T], error) {
	centered, err := m.center(rows)
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	return factor.Encode(ctx, m.Components, centered, m.NonNegative)
}

func (m *Model[T]) center(rows vec.Matrix[T]) (vec.Matrix[T], error) {
	if err := fault.Length(pkg, rows.Cols, m.Components.Cols); err != nil {
		return rows, err
	}
	if err := factor.CheckFinite(pkg, "component", m.Components); err != nil {
		return rows, err
	}
	if err := factor.CheckFinite(pkg, "row", rows); err != nil || m.Mean == nil {
		return rows, err
	}
	factor.NeedLength(pkg, "the mean", len(m.Mean), rows.Cols)
	if err := fault.Finite(pkg, "the mean", m.Mean); err != nil {
		return rows, err
	}
	return factor.Center(pkg, rows, m.Mean)
}

// Decode returns Mean + codes×Components: the rows that the codes stand for.
func (m *Model[T]) Decode(codes vec.Matrix[T]) vec.Matrix[T] {
	rows := vec.NewMatrix[T](codes.Rows, m.Components.Cols, nil)
	for i := range rows.Rows {
		copy(rows.Row(i), m.Mean)
	}
	vec.AddMul(rows, 1, codes, m.Components)
	return rows
}
