package smo

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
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

	// Memory bounds the bytes that the coder keeps of the atoms' Gram matrix, by
	// default 512 MiB. A call in progress works in up to half as much again, or in
	// what one signal needs if that is more.
	Memory int64
	// Precompute makes every call use the whole Gram matrix, if it fits in Memory.
	// That pays when a large dictionary gets many calls with few signals each.
	// Without it, each call decides by its own number of signals.
	Precompute bool
}

const (
	defaultMemory = 512 << 20
	copyGrain     = 1 << 18 // entries that pay for a goroutine
)

func (o *CoderOptions[T]) check() error {
	switch {
	case o.Kernel < Linear || o.Kernel > Sigmoid:
		return fault.Parameter("smo", "the kernel", int(o.Kernel), "Linear, RBF, Polynomial or Sigmoid")
	case o.KernelFunc != nil && o.Kernel != Linear:
		return fault.New(ErrParameter, "smo: both Kernel and KernelFunc are set")
	case !finite(o.Constant):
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
	atoms   vectors[T] // scaled to unit length if asked, divided by 2^unit, less the centre
	length  int        // of the caller's atoms
	unit    int
	centre  []T     // for RBF, whose distances would otherwise cancel
	largest float64 // about the largest entry of H
	uneven  float64 // see model
	kernel  similarity[T]

	normalize, precompute bool
	memory                int64

	gram     atomic.Pointer[kernel.Block[T]]
	building chan struct{} // held while the Gram matrix is made
	rows     rowCache[T]
}

// NewCoder returns a coder for the rows of atoms, of which it keeps its own copy.
func NewCoder[T vec.Float](atoms vec.Matrix[T], opts *CoderOptions[T]) (*Coder[T], error) {
	needValid(atoms)
	if opts == nil {
		opts = new(CoderOptions[T])
	}
	if err := opts.check(); err != nil {
		return nil, err
	}
	if atoms.Rows == 0 || atoms.Cols == 0 {
		return nil, fault.New(ErrShape, fmt.Sprintf("smo: the dictionary is empty: %d atoms of %d entries", atoms.Rows, atoms.Cols))
	}
	c := &Coder[T]{
		length:     atoms.Cols,
		kernel:     similarity[T]{kind: opts.Kernel, degree: cmp.Or(opts.Degree, 3), custom: opts.KernelFunc},
		normalize:  opts.Normalize,
		precompute: opts.Precompute,
		memory:     cmp.Or(opts.Memory, defaultMemory),
		building:   make(chan struct{}, 1),
	}
	if err := c.copyAtoms(atoms); err != nil {
		return nil, err
	}
	if !c.kernel.linear() {
		c.fitKernel(opts)
	}
	if !c.normalize {
		c.uneven = unevenness(atoms.Rows, func(i int) float64 { return c.kernel.self(c.atoms.row(i)) })
	}
	c.rows.capacity = int(min(c.memory/c.rowBytes(), int64(atoms.Rows)))
	return c, nil
}

// Encode returns, for each row b of signals, the x that minimizes
//
//	½‖b − xA‖² + Lambda·‖x‖₁ + ½·Ridge·‖x‖²,
//
// where the rows of A are the atoms. With a kernel, the first norm is that of
// its feature space. A signal that runs out of iterations is no error: its
// Result says so.
func (c *Coder[T]) Encode(ctx context.Context, signals vec.Matrix[T], opts *Options) (*Codes[T], error) {
	j, err := c.newJob(ctx, signals, opts)
	if err != nil {
		return nil, err
	}
	return j.run()
}

func (c *Coder[T]) newJob(ctx context.Context, signals vec.Matrix[T], opts *Options) (*job[T], error) {
	needValid(signals)
	if signals.Cols != c.length && signals.Rows > 0 {
		return nil, fault.New(ErrShape, fmt.Sprintf("smo: the signals have %d entries each, but the atoms have %d", signals.Cols, c.length))
	}
	j, err := newJob(ctx, signals, "signal", c.atoms.len(), opts)
	if err != nil {
		return nil, err
	}
	j.coder, j.convex, j.memory, j.uneven = c, c.kernel.convex(), c.memory/2, c.uneven
	j.setUnits(2*c.productUnit(), c.largest)
	return j, nil
}

// productUnit is what each atom adds to the unit of a value of the kernel.
func (c *Coder[T]) productUnit() int {
	if c.kernel.linear() {
		return c.unit
	}
	return 0
}

func (c *Coder[T]) rowBytes() int64 {
	return int64(kernel.Padded[T](c.atoms.len())) * int64(kernel.Size[T]())
}

// copyAtoms makes the coder's copy, in a unit in which no product overflows.
func (c *Coder[T]) copyAtoms(atoms vec.Matrix[T]) error {
	own := vec.NewMatrix[T](atoms.Rows, atoms.Cols, nil)
	tops := make([]T, (atoms.Rows+stripRows-1)/stripRows)
	parallel.For(parallel.Workers(len(own.Data), copyGrain), len(tops), func(_, strip int) {
		var top T
		for i := strip * stripRows; i < min((strip+1)*stripRows, atoms.Rows); i++ {
			top = max(top, c.copyAtom(own.Row(i), atoms.Row(i)))
		}
		tops[strip] = top
	})
	top := slices.Max(tops)
	for i := 0; !finite(top); i++ {
		if err := fault.Finite("smo", fmt.Sprintf("atom %d", i), atoms.Row(i)); err != nil {
			return err
		}
	}
	if e := exponent(float64(top)); (e < -8 || e > 8) && c.kernel.custom == nil {
		c.unit = e
		rescale(own.Data, own.Data, 1, -e)
	}
	c.atoms.matrix = kernel.Block[T](own)
	size := math.Ldexp(float64(top), -c.unit)
	c.largest = size * size
	return nil
}

// copyAtom returns a bound on the size of the copy's entries, which is not finite
// if one of them is not.
func (c *Coder[T]) copyAtom(dst, atom []T) T {
	largest := vec.MaxAbs(atom)
	if c.normalize && finite(largest) {
		toUnitLength(dst, atom, largest)
		return 1
	}
	copy(dst, atom)
	return largest
}

// toUnitLength sets dst to x/‖x‖, given the largest |xᵢ|.
func toUnitLength[T vec.Float](dst, x []T, largest T) {
	rescale(dst, x, 1, -exponent(float64(largest)))
	if largest > 0 {
		vec.Scale(dst, T(1/math.Sqrt(float64(vec.Dot(dst, dst)))), dst)
	}
}

// fitKernel puts a kernel other than the linear one in the atoms' unit.
func (c *Coder[T]) fitKernel(opts *CoderOptions[T]) {
	n, atoms := c.atoms.len(), c.atoms.matrix
	if c.kernel.kind == RBF {
		c.centre, c.atoms.squares = make([]T, c.length), make([]T, n)
		for i := range n {
			vec.Axpy(c.centre, 1/T(n), atoms.Row(i), c.centre)
		}
		for i := range n {
			vec.Axpy(atoms.Row(i), -1, c.centre, atoms.Row(i))
		}
		(&multiplier[T]{fused: vec.Active[T]().Fused(kernel.Access)}).square(c.atoms)
	} else {
		c.kernel.constant = opts.Constant
	}
	c.kernel.gamma = min(math.Ldexp(opts.Gamma, 2*c.unit), math.MaxFloat64)
	if opts.Gamma == 0 {
		var total float64
		for i := range n {
			total += float64(vec.Dot(atoms.Row(i), atoms.Row(i)))
		}
		c.kernel.gamma = float64(n) / cmp.Or(total, float64(n))
	}
	c.largest = 0
	for i := range n {
		if size := math.Abs(c.kernel.self(c.atoms.row(i))); size <= kernel.Largest[T]() {
			c.largest = max(c.largest, size)
		}
	}
}

// prepare writes the signal b to dst in the form that the atoms have.
func (c *Coder[T]) prepare(dst, b []T, row int) signal {
	s := signal{row: row}
	switch {
	case c.normalize:
		toUnitLength(dst, b, vec.MaxAbs(b))
	case c.kernel.linear():
		s.unit = exponent(float64(vec.MaxAbs(b)))
		rescale(dst, b, 1, -s.unit)
	default:
		rescale(dst, b, 1, -c.unit)
	}
	if c.centre != nil {
		vec.Axpy(dst, -1, c.centre, dst)
	}
	s.energy = c.kernel.self(dst[:len(dst):len(dst)])
	return s
}

func needValid[T vec.Float](m vec.Matrix[T]) {
	if !kernel.Block[T](m).Valid() {
		panic("smo: a matrix does not fit its data")
	}
}
