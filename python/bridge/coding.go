package main

import (
	"context"

	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

func init() {
	registerLong("encode", encode[float32], encode[float64])
	registerQuick("encode_one", encodeOne[float32], encodeOne[float64])
	registerQuick("forget_coder", forgetCoder, forgetCoder)
}

type encodeArgs[T vec.Float] struct {
	// Sparse atoms or signals come in SciPy's compressed rows, and the matrix has only their length.
	Atoms       vec.Matrix[T]
	AtomData    []T
	AtomIndices []int32
	AtomIndptr  []int
	Signals     vec.Matrix[T]
	Data        []T
	Indices     []int32
	Indptr      []int

	Alpha, Ridge          float64
	NonNegative, SumToOne bool
	NonZeros              int
	MaxResidual           float64
	Missing               bool
	Tol                   float64
	MaxIter               int
	Owner                 int // for which the coder is kept, or 0

	Normalize    bool
	Kernel       string
	Gamma, Coef0 float64
	Degree       int

	Labels []int // the class of each atom, or nil if the signals are only coded
	Rule   string
}

func (a *encodeArgs[T]) options() *smo.Options {
	return &smo.Options{
		Lambda: a.Alpha, Ridge: a.Ridge, NonNegative: a.NonNegative, SumToOne: a.SumToOne, NonZeros: a.NonZeros,
		MaxResidual: a.MaxResidual, Missing: a.Missing, Tolerance: a.Tol, MaxIterations: a.MaxIter,
	}
}

// codes is a matrix in SciPy's compressed rows, with a report on each row.
type codes[T vec.Float] struct {
	Data    []T
	Indices []int32
	Indptr  []int

	Residuals   []float64
	Unconverged []int
	Unobserved  int
	Labels      []int
	AlphaMax    float64
}

func encode[T vec.Float](ctx context.Context, progress progressFunc, a *encodeArgs[T]) (codes[T], error) {
	coder, err := coderFor(a)
	if err != nil {
		return codes[T]{}, err
	}
	rule, err := choose("rule", a.Rule, smo.NearestSubspace, smo.LargestCoefficient, smo.LargestSum)
	if err != nil {
		return codes[T]{}, err
	}
	opts, solve := a.options(), encodeDense[T]
	if opts.Progress = progress; len(a.Indptr) > 0 {
		solve = encodeSparse[T]
	}
	labels, found, err := solve(ctx, coder, a, rule, opts)
	if err != nil {
		return codes[T]{}, err
	}
	return compress(found, labels), nil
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
	const what = "the codes"
	signals, _ := found.Dims()
	c := codes[T]{
		Indptr: memory.Make[int](what, signals+1), Residuals: memory.Make[float64](what, signals),
		Unobserved: found.Unobserved(), Labels: labels, AlphaMax: found.LambdaMax(),
	}
	for i := range signals {
		index, _ := found.Row(i)
		c.Indptr[i+1], c.Residuals[i] = c.Indptr[i]+len(index), found.Residual(i)
		if !found.Result(i).Converged {
			c.Unconverged = append(c.Unconverged, i)
		}
	}
	c.Data, c.Indices = memory.Make[T](what, c.Indptr[signals]), memory.Make[int32](what, c.Indptr[signals])
	for i, start := range c.Indptr[:signals] {
		copyCode(c.Data[start:], c.Indices[start:], found, i)
	}
	return c
}

func copyCode[T vec.Float](data []T, indices []int32, found *smo.Codes[T], i int) int {
	index, value := found.Row(i)
	for k, atom := range index {
		indices[k] = int32(atom)
	}
	return copy(data, value)
}

// encodeOneArgs is for one dense signal and a small dictionary, which take less time than a job takes to start.
type encodeOneArgs[T vec.Float] struct {
	Atoms, Signals vec.Matrix[T]
	Data           []T     `bridge:"out"` // with room for every atom
	Indices        []int32 `bridge:"out"`

	Alpha, Ridge          float64
	NonNegative, SumToOne bool
	NonZeros              int
	MaxResidual           float64
	Missing               bool
	Tol                   float64
	MaxIter, Owner        int
}

type oneCode struct {
	NonZeros, Unobserved int
	Residual, AlphaMax   float64
	Converged            bool
}

func encodeOne[T vec.Float](one *encodeOneArgs[T]) (oneCode, error) {
	a := &encodeArgs[T]{
		Atoms: one.Atoms, Alpha: one.Alpha, Ridge: one.Ridge, NonNegative: one.NonNegative, SumToOne: one.SumToOne,
		NonZeros: one.NonZeros, MaxResidual: one.MaxResidual, Missing: one.Missing, Tol: one.Tol, MaxIter: one.MaxIter,
		Owner: one.Owner, Kernel: "linear",
	}
	coder, err := coderFor(a)
	if err != nil {
		return oneCode{}, err
	}
	found, err := coder.Encode(context.Background(), one.Signals, a.options())
	if err != nil {
		return oneCode{}, err
	}
	return oneCode{copyCode(one.Data, one.Indices, found, 0), found.Unobserved(), found.Residual(0), found.LambdaMax(), found.Result(0).Converged}, nil
}
