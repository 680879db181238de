package smo

import (
	"cmp"
	"context"
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/hessian"
	"github.com/thresh/thresh/vec"
)

// CoderOptions sets what is fixed for the life of a coder.
type CoderOptions[T vec.Float] struct {
	// Normalize scales the atoms, and later the signals, to unit length. Vectors
	// of zeros stay as they are. The codes are those of the scaled vectors.
	Normalize bool

	// Kernel takes the place of the inner product.
	Kernel Kernel
	// Gamma scales the argument of a kernel other than Linear. The default is one
	// over the atoms' mean squared length, which for RBF is measured from their mean.
	Gamma float64
	// Constant is added in Polynomial and Sigmoid.
	Constant float64
	// Degree is that of Polynomial, by default 3.
	Degree int
	// KernelFunc, if not nil, is the caller's own kernel, and Kernel must be left
	// alone. It must be symmetric and safe for concurrent use, and must neither
	// change nor keep its arguments.
	KernelFunc func(a, b []T) T

	// Memory bounds the bytes that the coder keeps beside one copy of the atoms, by
	// default 512 MiB: their Gram matrix or some of its rows and, for float32 atoms, a
	// float64 copy if that takes at most half. A call in progress works in up to half
	// as much again, or in what one signal needs if that is more. The bound is lowered to
	// a third of what the process has room for.
	Memory int64
	// Precompute makes every call use the whole Gram matrix, if it fits in Memory.
	// That pays when a large dictionary gets many calls with few signals each.
	// Without it, each call decides by its own number of signals.
	Precompute bool
}

const defaultMemory = 512 << 20

func (o *CoderOptions[T]) check() error {
	switch {
	case o.Kernel < Linear || o.Kernel > Sigmoid:
		return fault.Parameter("smo", "the kernel", int(o.Kernel), "Linear, RBF, Polynomial or Sigmoid")
	case o.KernelFunc != nil && o.Kernel != Linear:
		return fault.New(ErrParameter, "smo: both Kernel and KernelFunc are set")
	case !data.Finite(o.Constant):
		return fault.Parameter("smo", "the kernel's constant", o.Constant, "finite")
	}
	return cmp.Or(
		fault.NonNegative("smo", "gamma", o.Gamma),
		fault.NonNegative("smo", "the degree", o.Degree),
		fault.NonNegative("smo", "the memory bound", float64(o.Memory)),
	)
}

// Coder finds sparse codes in one dictionary. It is safe for concurrent use.
type Coder[T vec.Float] struct {
	dictionary *hessian.Dictionary
	precompute bool
}

// NewCoder returns a coder for the rows of atoms, of which it keeps its own copy.
func NewCoder[T vec.Float](atoms vec.Matrix[T], opts *CoderOptions[T]) (*Coder[T], error) {
	needValid(atoms)
	return newCoder(data.Dense(atoms), opts)
}

// NewCoderSparse is [NewCoder] for sparse atoms. Its copy stays sparse unless a fifth of the
// entries are stored, or they are few. The objectives are those of the dense atoms up to
// rounding, but a code that is not unique may use dependent atoms.
func NewCoderSparse[T vec.Float](atoms vec.Sparse[T], opts *CoderOptions[T]) (*Coder[T], error) {
	return newCoder(data.Sparse(atoms), opts)
}

func newCoder[T vec.Float](atoms data.Vectors, opts *CoderOptions[T]) (_ *Coder[T], err error) {
	defer memory.Catch(&err)
	if opts == nil {
		opts = new(CoderOptions[T])
	}
	if err := opts.check(); err != nil {
		return nil, err
	}
	if atoms.Count == 0 || atoms.Length == 0 {
		return nil, fault.New(ErrShape, fmt.Sprintf("smo: the dictionary is empty: %d atoms of %d entries", atoms.Count, atoms.Length))
	}
	k := hessian.Kernel{Kind: hessian.Kind(opts.Kernel), Gamma: opts.Gamma, Constant: opts.Constant, Degree: cmp.Or(opts.Degree, 3)}
	if opts.KernelFunc != nil {
		k.Custom = hessian.CustomKernel(opts.KernelFunc)
	}
	d, err := hessian.NewDictionary[T](atoms, k, opts.Normalize, cmp.Or(opts.Memory, defaultMemory))
	if err != nil {
		return nil, err
	}
	return &Coder[T]{d, opts.Precompute}, nil
}

// Encode returns, for each row b of signals, the x that minimizes
//
//	½‖b − xA‖² + Lambda·‖x‖₁ + ½·Ridge·‖x‖²,
//
// where the rows of A are the atoms. With a kernel, the first norm is that of
// its feature space. A signal that runs out of iterations is no error: its
// Result says so.
func (c *Coder[T]) Encode(ctx context.Context, signals vec.Matrix[T], opts *Options) (*Codes[T], error) {
	needValid(signals)
	return c.encode(ctx, data.Dense(signals), opts, nil)
}

// EncodeSparse is [Coder.Encode] for sparse signals, which it never makes dense as
// a whole. The codes are the same up to rounding.
func (c *Coder[T]) EncodeSparse(ctx context.Context, signals vec.Sparse[T], opts *Options) (*Codes[T], error) {
	return c.encode(ctx, data.Sparse(signals), opts, nil)
}

func (c *Coder[T]) encode(ctx context.Context, signals data.Vectors, opts *Options, review reviewer) (_ *Codes[T], err error) {
	defer memory.Catch(&err)
	d := c.dictionary
	if signals.Length != d.Length && signals.Count > 0 {
		return nil, fault.New(ErrShape, fmt.Sprintf("smo: the signals have %d entries each, but the atoms have %d", signals.Length, d.Length))
	}
	j, err := newJob[T](ctx, signals, "signal", d.Count, opts)
	if err != nil {
		return nil, err
	}
	if j.missing && (!d.Kernel.Linear() || d.Normalize) {
		return nil, fault.New(ErrParameter, "smo: Missing goes with neither a kernel nor Normalize, which need the whole signal")
	}
	j.Dictionary, j.Memory = d, d.Memory/2
	j.review, j.precompute = review, c.precompute
	j.Convex, j.RoundedH = d.Kernel.Convex(), j.Single && d.Kernel.Custom != nil
	j.SetHessian(d.Diagonal, 2*d.ProductUnit(), d.LargestDiagonal)
	return run[T](j)
}

func needValid[T vec.Float](m vec.Matrix[T]) {
	if !kernel.Block[T](m).Valid() {
		panic("smo: a matrix does not fit its data")
	}
}
