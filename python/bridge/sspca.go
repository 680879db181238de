package main

import (
	"context"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/sspca"
	"github.com/thresh/thresh/vec"
)

func init() {
	registerLong("sspca_fit", sspcaFit[float32], sspcaFit[float64])
	registerLong("sspca_encode", sspcaEncode[float32], sspcaEncode[float64])
}

type sspcaFitArgs[T vec.Float] struct {
	Data                   vec.Matrix[T]
	Rank                   int
	CrossValidate          bool
	Zeros, Alpha, Exponent float64

	Shape     []int
	Diagonals bool
	Decay     float64
	// Group g has the entries from GroupStarts[g] up to GroupStarts[g+1].
	GroupStarts, GroupEntries []int
	Weights                   []T
	Patterns                  int

	NonNegative, Center bool
	Ball                string

	Tol     float64
	MaxIter int
	Seed    uint64
}

type sspcaModel[T vec.Float] struct {
	Components, Codes           vec.Matrix[T]
	Mean                        []T
	ExplainedVariance           []float64
	Alpha, Zeros, RelativeError float64
	Iterations                  int
	Converged, MissedZeros      bool
}

func sspcaFit[T vec.Float](ctx context.Context, progress progressFunc, a *sspcaFitArgs[T]) (sspcaModel[T], error) {
	ball, err := choose("ball", a.Ball, sspca.L2, sspca.L1)
	if err != nil {
		return sspcaModel[T]{}, err
	}
	opts := &sspca.Options[T]{
		Zeros: a.Zeros, Lambda: a.Alpha, Alpha: a.Exponent,
		Shape: a.Shape, Diagonals: a.Diagonals, Decay: a.Decay, Weights: a.Weights, Patterns: a.Patterns,
		NonNegative: a.NonNegative, Uncentered: !a.Center, Ball: ball,
		Tolerance: literal(a.Tol), MaxIterations: a.MaxIter, Seed: a.Seed, Progress: progress,
	}
	for g := range len(a.GroupStarts) - 1 {
		opts.Groups = append(opts.Groups, sspca.Group{Index: a.GroupEntries[a.GroupStarts[g]:a.GroupStarts[g+1]]})
	}
	if a.CrossValidate {
		validation, err := sspca.CrossValidate(ctx, a.Data, a.Rank, opts)
		if err != nil {
			return sspcaModel[T]{}, err
		}
		opts.Lambda = validation.Lambda
	}
	m, err := sspca.Fit(ctx, a.Data, a.Rank, opts)
	if err != nil {
		return sspcaModel[T]{}, err
	}
	missed := factor.MissesZeros(m.Zeros, a.Zeros)
	return sspcaModel[T]{m.Components, m.Codes, m.Mean, m.ExplainedVariance, m.Lambda, m.Zeros, m.RelativeError, m.Iterations, m.Converged, missed}, nil
}

type sspcaEncodeArgs[T vec.Float] struct {
	Rows, Components vec.Matrix[T]
	Mean             []T
	NonNegative      bool
}

func sspcaEncode[T vec.Float](ctx context.Context, _ progressFunc, a *sspcaEncodeArgs[T]) (denseCodes[T], error) {
	m := sspca.Model[T]{Components: a.Components, Mean: a.Mean, NonNegative: a.NonNegative}
	codes, err := m.Encode(ctx, a.Rows)
	return denseCodes[T]{codes}, err
}
