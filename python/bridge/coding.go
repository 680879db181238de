package main

import (
	"context"

	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

func init() { registerLong("encode", encode[float32], encode[float64]) }

type encodeArgs[T vec.Float] struct {
	Signals, Atoms         vec.Matrix[T]
	Alpha, Ridge           float64
	NonNegative, Normalize bool

	Kernel       string
	Gamma, Coef0 float64
	Degree       int

	Tol     float64
	MaxIter int

	Labels []int // the class of each atom, or nil if the signals are only coded
	Rule   string
}

// codes is a matrix in SciPy's compressed sparse row format, with a report on
// each row.
type codes[T vec.Float] struct {
	Data            []T
	Indices, Indptr []int

	Iterations []int
	Converged  []bool
	Labels     []int
}

func encode[T vec.Float](ctx context.Context, progress progressFunc, a *encodeArgs[T]) (codes[T], error) {
	coder, err := newCoder(a)
	if err != nil {
		return codes[T]{}, err
	}
	opts := &smo.Options{
		Lambda: a.Alpha, Ridge: a.Ridge, NonNegative: a.NonNegative,
		Tolerance: a.Tol, MaxIterations: a.MaxIter, Progress: progress,
	}
	if a.Labels != nil {
		return classify(ctx, coder, a, opts)
	}
	found, err := coder.Encode(ctx, a.Signals, opts)
	if err != nil {
		return codes[T]{}, err
	}
	return compress(found, nil), nil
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

func classify[T vec.Float](ctx context.Context, coder *smo.Coder[T], a *encodeArgs[T], opts *smo.Options) (codes[T], error) {
	rule, err := choose("rule", a.Rule, smo.NearestSubspace, smo.LargestCoefficient, smo.LargestSum)
	if err != nil {
		return codes[T]{}, err
	}
	labels, found, err := smo.Classify(ctx, coder, a.Labels, a.Signals, rule, opts)
	if err != nil {
		return codes[T]{}, err
	}
	return compress(found, labels), nil
}

func compress[T vec.Float](found *smo.Codes[T], labels []int) codes[T] {
	c := codes[T]{Indptr: []int{0}, Labels: labels}
	signals, _ := found.Dims()
	for i := range signals {
		index, value := found.Row(i)
		c.Data = append(c.Data, value...)
		c.Indices = append(c.Indices, index...)
		c.Indptr = append(c.Indptr, len(c.Data))
		c.Iterations = append(c.Iterations, found.Result(i).Iterations)
		c.Converged = append(c.Converged, found.Result(i).Converged)
	}
	return c
}
