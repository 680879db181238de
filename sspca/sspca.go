package sspca

import (
	"cmp"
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
	// Objectives is the objective under Lambda after each iteration, before the refit.
	Objectives []float64
	// Iterations is the number of iterations done.
	Iterations int
	// Converged reports that the tolerance ended the fit, not MaxIterations.
	Converged bool
	// Lambda is the strength of the penalty: Options.Lambda, or the one that was
	// found for Options.Zeros.
	Lambda float64
	// Zeros is the share of the entries of Components that are zero.
	Zeros float64
}

// Fit finds rank components of the rows of data. A nil opts means the defaults,
// which give PCA.
func Fit[T vec.Float](ctx context.Context, data vec.Matrix[T], rank int, opts *Options[T]) (*Model[T], error) {
	in := factor.Dense(pkg, data)
	o, err := resolve(in, rank, opts)
	if err != nil {
		return nil, err
	}
	if o.Lambda > 0 && o.Zeros > 0 {
		return nil, fault.New(ErrParameter, "sspca: Lambda and Zeros are both set")
	}
	s, err := newSolver(ctx, nil, in, rank, o)
	if err != nil {
		return nil, err
	}
	m := &Model[T]{Mean: s.mean, NonNegative: o.NonNegative, Lambda: o.Lambda}
	p := s.restart()
	if o.Zeros > 0 {
		m.Lambda, p, err = s.dialZeros(ctx)
	} else {
		err = s.descend(ctx, &p, s.strength(o.Lambda), func() (stop bool) {
			o.Progress(len(p.misfits), o.MaxIterations)
			return false
		})
	}
	if err != nil {
		return nil, err
	}
	s.record(m, p)
	if err := s.finish(ctx, m.Lambda > 0); err != nil {
		return nil, err
	}
	if err := s.describe(ctx, m); err != nil {
		return nil, err
	}
	return m, nil
}

func zeroShare[T vec.Float](m vec.Matrix[T]) float64 {
	zeros := 0
	for k := range m.Rows {
		for _, v := range m.Row(k) {
			if v == 0 {
				zeros++
			}
		}
	}
	return float64(zeros) / float64(m.Rows) / float64(m.Cols)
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
		codes, err = s.data.Encode(ctx, m.Components, m.NonNegative)
		if err != nil {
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
	m.Zeros = zeroShare(m.Components)
	m.RelativeError = s.data.Relative(s.data.Residual(codes, m.Components))
	m.Codes, err = s.data.Codes(codes, nil)
	return err
}

// Encode returns the code of each row: the least-squares fit of row − Mean by
// the components, without a negative entry if m.NonNegative. A nil Mean is zero.
func (m *Model[T]) Encode(ctx context.Context, rows vec.Matrix[T]) (vec.Matrix[T], error) {
	in := factor.Dense(pkg, rows)
	if err := cmp.Or(fault.Length(pkg, rows.Cols, m.Components.Cols), factor.Dense(pkg, m.Components).CheckFinite("component"),
		in.CheckFinite("row")); err != nil {
		return vec.Matrix[T]{}, err
	}
	m.needMean()
	if err := fault.Finite(pkg, "the mean", m.Mean); err != nil {
		return vec.Matrix[T]{}, err
	}
	in.Mean = m.Mean
	return factor.Encode(ctx, m.Components, in, m.NonNegative)
}

func (m *Model[T]) needMean() {
	if m.Mean != nil {
		factor.NeedLength(pkg, "the mean", len(m.Mean), m.Components.Cols)
	}
}

// Decode returns Mean + codes×Components: the rows that the codes stand for.
// A Mean of another length than the components panics, as it does in Encode.
func (m *Model[T]) Decode(codes vec.Matrix[T]) vec.Matrix[T] {
	m.needMean()
	rows := vec.NewMatrix[T](codes.Rows, m.Components.Cols, nil)
	for i := range rows.Rows {
		copy(rows.Row(i), m.Mean)
	}
	vec.AddMul(rows, 1, codes, m.Components)
	return rows
}
