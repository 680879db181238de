package main

import (
	"context"

	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

func init() { registerLong("encode", encode[float32], encode[float64]) }

type encodeArgs[T vec.Float] struct {
	Atoms vec.Matrix[T]

	// Sparse signals come in SciPy's compressed rows, and Signals has only their length.
	Signals vec.Matrix[T]
	Data    []T
	Indices []int32
	Indptr  []int

	Alpha, Ridge          float64
	NonNegative, SumToOne bool
	NonZeros              int
	MaxResidual           float64
	Normalize             bool

	Kernel       string
	Gamma, Coef0 float64
	Degree       int

	Tol     float64
	MaxIter int

	Labels []int // the class of each atom, or nil if the signals are only coded
	Rule   string
}

// codes is a matrix in SciPy's compressed rows, with a report on each row.
type codes[T vec.Float] struct {
	Data    []T
	Indices []int32
	Indptr  []int

	Residuals []float64
	Converged []bool
	Labels    []int
	AlphaMax  float64
}

func encode[T vec.Float](ctx context.Context, progress progressFunc, a *encodeArgs[T]) (codes[T], error) {
	coder, err := newCoder(a)
	if err != nil {
		return codes[T]{}, err
	}
	rule, err := choose("rule", a.Rule, smo.NearestSubspace, smo.LargestCoefficient, smo.LargestSum)
	if err != nil {
		return codes[T]{}, err
	}
	opts := &smo.Options{
		Lambda: a.Alpha, Ridge: a.Ridge, NonNegative: a.NonNegative, SumToOne: a.SumToOne, NonZeros: a.NonZeros,
		MaxResidual: a.MaxResidual, Tolerance: a.Tol, MaxIterations: a.MaxIter, Progress: progress,
	}
	solve := encodeDense[T]
	if len(a.Indptr) > 0 {
		solve = encodeSparse[T]
	}
	labels, found, err := solve(ctx, coder, a, rule, opts)
	if err != nil {
		return codes[T]{}, err
	}
	return compress(found, labels), nil
}

func newCoder[T vec.Float](a *encodeArgs[T]) (*smo.Coder[T], error) {
	kernel, err := choose("kernel", a.Kernel, smo.Linear, smo.RBF, smo.Polynomial, smo.Sigmoid)
	if err != nil {
		return nil, err
	}
	return smo.NewCoder(a.Atoms, &smo.CoderOptions[T]{
		Normalize: a.Normalize, Kernel: kernel, Gamma: a.Gamma, Constant: a.Coef0, Degree: a.Degree,
	})
}

func encodeDense[T vec.Float](ctx context.Context, coder *smo.Coder[T], a *encodeArgs[T], rule smo.Rule, opts *smo.Options) ([]int, *smo.Codes[T], error) {
	if a.Labels != nil {
		return smo.Classify(ctx, coder, a.Labels, a.Signals, rule, opts)
	}
	found, err := coder.Encode(ctx, a.Signals, opts)
	return nil, found, err
}

func encodeSparse[T vec.Float](ctx context.Context, coder *smo.Coder[T], a *encodeArgs[T], rule smo.Rule, opts *smo.Options) ([]int, *smo.Codes[T], error) {
	signals, err := vec.NewSparse(len(a.Indptr)-1, a.Signals.Cols, a.Indptr, a.Indices, a.Data)
	if err != nil {
		return nil, nil, err
	}
	if a.Labels != nil {
		return smo.ClassifySparse(ctx, coder, a.Labels, signals, rule, opts)
	}
	found, err := coder.EncodeSparse(ctx, signals, opts)
	return nil, found, err
}

func compress[T vec.Float](found *smo.Codes[T], labels []int) codes[T] {
	signals, _ := found.Dims()
	c := codes[T]{
		Indptr: make([]int, signals+1), Residuals: make([]float64, signals), Converged: make([]bool, signals),
		Labels: labels, AlphaMax: found.LambdaMax(),
	}
	for i := range signals {
		index, _ := found.Row(i)
		c.Indptr[i+1] = c.Indptr[i] + len(index)
		c.Residuals[i], c.Converged[i] = found.Residual(i), found.Result(i).Converged
	}
	c.Data, c.Indices = make([]T, c.Indptr[signals]), make([]int32, c.Indptr[signals])
	for i, start := range c.Indptr[:signals] {
		index, value := found.Row(i)
		copy(c.Data[start:], value)
		for k, atom := range index {
			c.Indices[start+k] = int32(atom)
		}
	}
	return c
}
