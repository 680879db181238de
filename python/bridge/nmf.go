package main

import (
	"context"

	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

func init() {
	registerLong("nmf_fit", nmfFit[float32], nmfFit[float64])
	registerLong("nmf_encode", nmfEncode[float32], nmfEncode[float64])
}

type nmfFitArgs[T vec.Float] struct {
	Data     vec.Matrix[T]
	Rank     int
	Sparsity float64
	Weights  []T
	Method   string
	Tol      float64
	MaxIter  int
	Seed     uint64
}

type nmfModel[T vec.Float] struct {
	Components, Codes       vec.Matrix[T]
	Sparsity, RelativeError float64
	Iterations              int
	Converged               bool
}

func nmfFit[T vec.Float](ctx context.Context, progress progressFunc, a *nmfFitArgs[T]) (nmfModel[T], error) {
	method, err := choose("method", a.Method, nmf.Auto, nmf.AHALS, nmf.NeNMF, nmf.PSNMF, nmf.CPSNMF, nmf.WSNMF, nmf.L1AHALS)
	if err != nil {
		return nmfModel[T]{}, err
	}
	m, err := nmf.Fit(ctx, a.Data, a.Rank, &nmf.Options[T]{
		Sparsity: a.Sparsity, Weights: a.Weights, Method: method,
		Tolerance: literal(a.Tol), MaxIterations: a.MaxIter, Seed: a.Seed, Progress: progress,
	})
	if err != nil {
		return nmfModel[T]{}, err
	}
	return nmfModel[T]{m.Components, m.Codes, m.Sparsity, m.RelativeError, m.Iterations, m.Converged}, nil
}

type nmfEncodeArgs[T vec.Float] struct{ Rows, Components vec.Matrix[T] }

type denseCodes[T vec.Float] struct{ Codes vec.Matrix[T] }

func nmfEncode[T vec.Float](ctx context.Context, _ progressFunc, a *nmfEncodeArgs[T]) (denseCodes[T], error) {
	m := nmf.Model[T]{Components: a.Components}
	codes, err := m.Encode(ctx, a.Rows)
	return denseCodes[T]{codes}, err
}
