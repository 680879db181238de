package gsp

import (
	"gonum.org/v1/gonum/mat"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// The kinds of error, for errors.Is. Other packages of the module use the same
// values under the same names.
var (
	// ErrNotFinite is a NaN or an infinity in the data.
	ErrNotFinite = fault.ErrNotFinite
	// ErrParameter is a parameter outside its range.
	ErrParameter = fault.ErrParameter
	// ErrWeights is a weight that is negative or not finite, or a vector of
	// weights that are all zero.
	ErrWeights = fault.ErrWeights
	// ErrOverflow is a result too large for its type.
	ErrOverflow = fault.ErrOverflow
)

const pkg = "gsp"

// Options changes the problem, or how closely it is solved.
type Options[T vec.Float] struct {
	// Weights, one for each entry of a vector, makes the target a weighted
	// sparsity: heavy entries are removed first.
	Weights []T
	// WeightsEach is Weights with a vector of weights for each vector. At most
	// one of the two may be set.
	WeightsEach [][]T
	// Relative treats every vector as if it had unit length, so that small
	// vectors are not made sparser than large ones.
	Relative bool
	// NonNegative allows no negative entry in the result.
	NonNegative bool
	// Tolerance is how far the mean sparsity may be from the target. Zero means
	// 1e-9 for float64 and 2e-6 for float32.
	Tolerance float64
}

// Result describes a projection.
type Result struct {
	// Sparsity is the mean sparsity of the result, or NaN if no vector has one. It
	// exceeds the target if the input does, and may if the result is Uncertified.
	Sparsity float64
	// Iterations is the number of steps of the root finder, not counting its
	// starting point or its steps on a sample.
	Iterations int
	// Skipped counts the vectors that have no sparsity, being all zero or
	// shorter than two entries. They are copied, and left out of the mean.
	Skipped int
	// Vanished counts the vectors that became zero because that is their best
	// scale, as it is under NonNegative for those without a positive entry. They
	// are left out of the mean.
	Vanished int
	// Uncertified reports that the result meets the target but may not be the
	// optimum. That takes weights: the target lay inside a vector's jump from one
	// entry to a lighter one, or a vector was stopped short of vanishing there.
	Uncertified bool
}

// Project projects the vectors src, whose lengths may differ, to a mean sparsity
// of at least s. A nil opts means the defaults.
func Project[T vec.Float](dst, src [][]T, s float64, opts *Options[T]) (Result, error) {
	return project(vectors[T]{list: dst}, vectors[T]{list: src}, s, opts)
}

// ProjectRows is Project on the rows of a matrix.
func ProjectRows[T vec.Float](dst, src vec.Matrix[T], s float64, opts *Options[T]) (Result, error) {
	return project(matrix(dst, byRows), matrix(src, byRows), s, opts)
}

// ProjectCols is Project on the columns of a matrix.
func ProjectCols[T vec.Float](dst, src vec.Matrix[T], s float64, opts *Options[T]) (Result, error) {
	return project(matrix(dst, byColumns), matrix(src, byColumns), s, opts)
}

// ProjectDenseRows is ProjectRows on gonum matrices, without a copy. As in gonum, an
// empty dst is given the shape of src.
func ProjectDenseRows(dst, src *mat.Dense, s float64, opts *Options[float64]) (Result, error) {
	return projectDense(dst, src, byRows, s, opts)
}

// ProjectDenseCols is ProjectDenseRows on the columns.
func ProjectDenseCols(dst, src *mat.Dense, s float64, opts *Options[float64]) (Result, error) {
	return projectDense(dst, src, byColumns, s, opts)
}

func projectDense(dst, src *mat.Dense, l layout, s float64, opts *Options[float64]) (Result, error) {
	sized := dst.IsEmpty() && !src.IsEmpty()
	if sized {
		dst.ReuseAs(src.Dims())
	}
	result, err := project(matrix(vec.Matrix[float64](dst.RawMatrix()), l), matrix(vec.Matrix[float64](src.RawMatrix()), l), s, opts)
	if err != nil && sized {
		dst.Reset()
	}
	return result, err
}

var groups kernel.Pool

func project[T vec.Float](dst, src vectors[T], s float64, opts *Options[T]) (Result, error) {
	g := kernel.Get[T, group[T]](&groups)
	defer func() {
		g.release()
		kernel.Put[T](&groups, g)
	}()
	g.k, g.dst, g.src = active.Fused[T](), dst, src
	if opts != nil {
		g.opts = *opts
	}
	g.weights.list = g.opts.WeightsEach
	g.checkShapes()
	if err := g.checkParameters(s); err != nil {
		return Result{}, err
	}
	if g.dst.canTurn() && g.src.canTurn() {
		g.dst.turn()
		g.src.turn()
	}
	g.arrange()
	return g.project(s)
}
