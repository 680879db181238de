package main

import (
	"context"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

func init() {
	registerLong("nmf_fit", nmfFit[float32], nmfFit[float64])
	registerLong("nmf_encode", nmfEncode[float32], nmfEncode[float64])
	registerLong("nmf_top_features", nmfTopFeatures[float32], nmfTopFeatures[float64])
}

type nmfFitArgs[T vec.Float] struct {
	// Sparse rows come in SciPy's compressed form, and Rows has only their length.
	Rows    vec.Matrix[T]
	Data    []T
	Indices []int32
	Indptr  []int

	Ranks    []int
	Score    bool // and fit the best of the ranks, or else the first
	Start    vec.Matrix[T]
	Sparsity float64
	Weights  []T
	Method   string
	Missing  bool
	RowSum   float64
	Log1p    bool
	Tol      float64
	MaxIter  int
	Seed     uint64
	Starts   int
}

type nmfModel[T vec.Float] struct {
	Components, Codes                 vec.Matrix[T]
	Sparsity, Error                   float64
	Iterations                        int
	Converged                         bool
	StartErrors, Agreement            []float64
	UnobservedRows, UnobservedColumns int
	ValidationErrors                  []float64
	AlikeRanks                        []int
}

func nmfFit[T vec.Float](ctx context.Context, progress progressFunc, a *nmfFitArgs[T]) (nmfModel[T], error) {
	method, err := choose("method", a.Method, nmf.Auto, nmf.AHALS, nmf.NeNMF, nmf.PSNMF, nmf.CPSNMF, nmf.WSNMF, nmf.L1AHALS)
	if err != nil {
		return nmfModel[T]{}, err
	}
	opts := &nmf.Options[T]{
		Sparsity: a.Sparsity, Weights: a.Weights, Method: method, Missing: a.Missing, RowSum: a.RowSum, Log1p: a.Log1p,
		Tolerance: literal(a.Tol), MaxIterations: a.MaxIter, Seed: a.Seed, Start: a.Start, Starts: a.Starts, Progress: progress,
	}
	if len(a.Indptr) == 0 {
		return a.fit(factor.Dense(pkg, a.Rows), opts,
			func(o *nmf.Options[T]) (*nmf.RankScores, error) { return nmf.ScoreRanks(ctx, a.Rows, a.Ranks, o) },
			func(rank int) (*nmf.Model[T], error) { return nmf.Fit(ctx, a.Rows, rank, opts) })
	}
	rows, err := vec.NewSparse(len(a.Indptr)-1, a.Rows.Cols, a.Indptr, a.Indices, a.Data)
	if err != nil {
		return nmfModel[T]{}, err
	}
	return a.fit(factor.Sparse(pkg, rows), opts,
		func(o *nmf.Options[T]) (*nmf.RankScores, error) { return nmf.ScoreRanksSparse(ctx, rows, a.Ranks, o) },
		func(rank int) (*nmf.Model[T], error) { return nmf.FitSparse(ctx, rows, rank, opts) })
}

func (a *nmfFitArgs[T]) fit(in factor.Input[T], opts *nmf.Options[T],
	score func(*nmf.Options[T]) (*nmf.RankScores, error), fit func(rank int) (*nmf.Model[T], error),
) (_ nmfModel[T], err error) {
	scores := &nmf.RankScores{Best: a.Ranks[0]}
	if a.Score {
		// Python's tol always has a value, which is the one for the last fit.
		scoring := *opts
		scoring.Tolerance = 0
		if scores, err = score(&scoring); err != nil {
			return nmfModel[T]{}, err
		}
	}
	m, err := fit(scores.Best)
	if err != nil {
		return nmfModel[T]{}, err
	}
	in.Missing, in.RowSum, in.Log1p = a.Missing, a.RowSum, a.Log1p
	return nmfModel[T]{
		m.Components, m.Codes, m.Sparsity, m.RelativeError * in.Norm(), m.Iterations, m.Converged, m.StartErrors, m.Agreement,
		m.UnobservedRows, m.UnobservedColumns, scores.Errors, scores.Alike,
	}, nil
}

type nmfEncodeArgs[T vec.Float] struct {
	Components vec.Matrix[T]

	// As in nmfFitArgs.
	Rows    vec.Matrix[T]
	Data    []T
	Indices []int32
	Indptr  []int

	Missing bool
	RowSum  float64
	Log1p   bool
}

type denseCodes[T vec.Float] struct{ Codes vec.Matrix[T] }

func nmfEncode[T vec.Float](ctx context.Context, _ progressFunc, a *nmfEncodeArgs[T]) (denseCodes[T], error) {
	m := nmf.Model[T]{Components: a.Components, Missing: a.Missing, RowSum: a.RowSum, Log1p: a.Log1p}
	if len(a.Indptr) == 0 {
		codes, err := m.Encode(ctx, a.Rows)
		return denseCodes[T]{codes}, err
	}
	rows, err := vec.NewSparse(len(a.Indptr)-1, a.Rows.Cols, a.Indptr, a.Indices, a.Data)
	if err != nil {
		return denseCodes[T]{}, err
	}
	codes, err := m.EncodeSparse(ctx, rows)
	return denseCodes[T]{codes}, err
}

type nmfTopArgs[T vec.Float] struct {
	Components vec.Matrix[T]
	Count      int
}

// topFeatures is the lists of all components, one after another, and where each ends.
type topFeatures struct{ Features, Ends []int }

func nmfTopFeatures[T vec.Float](_ context.Context, _ progressFunc, a *nmfTopArgs[T]) (top topFeatures, err error) {
	m := nmf.Model[T]{Components: a.Components}
	for _, features := range m.TopFeatures(a.Count) {
		top.Features = append(top.Features, features...)
		top.Ends = append(top.Ends, len(top.Features))
	}
	return top, nil
}
