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
	return project(kernel.Vectors[T]{List: dst}, kernel.Vectors[T]{List: src}, "vector", s, opts)
}

// ProjectRows is Project on the rows of a matrix.
func ProjectRows[T vec.Float](dst, src vec.Matrix[T], s float64, opts *Options[T]) (Result, error) {
	return project(matrix(dst, false), matrix(src, false), "row", s, opts)
}

// ProjectCols is Project on the columns of a matrix.
func ProjectCols[T vec.Float](dst, src vec.Matrix[T], s float64, opts *Options[T]) (Result, error) {
	to, from := matrix(dst, true), matrix(src, true)
	if isLoneColumn(&to) && isLoneColumn(&from) {
		to.SetVector(to.Data[:to.Rows])
		from.SetVector(from.Data[:from.Rows])
	}
	return project(to, from, "column", s, opts)
}

func matrix[T vec.Float](m vec.Matrix[T], columns bool) kernel.Vectors[T] {
	return kernel.Vectors[T]{Block: kernel.Block[T](m), Columns: columns}
}

// isLoneColumn reports whether v is a row in memory, which needs no copy.
func isLoneColumn[T vec.Float](v *kernel.Vectors[T]) bool {
	return v.Cols == 1 && v.Stride == 1 && v.Valid()
}

// ProjectDenseRows is ProjectRows on gonum matrices, without a copy. As in gonum, an
// empty dst is given the shape of src.
func ProjectDenseRows(dst, src *mat.Dense, s float64, opts *Options[float64]) (Result, error) {
	return projectDense(dst, src, ProjectRows[float64], s, opts)
}

// ProjectDenseCols is ProjectDenseRows on the columns.
func ProjectDenseCols(dst, src *mat.Dense, s float64, opts *Options[float64]) (Result, error) {
	return projectDense(dst, src, ProjectCols[float64], s, opts)
}

type matrixProjection func(dst, src vec.Matrix[float64], s float64, opts *Options[float64]) (Result, error)

func projectDense(dst, src *mat.Dense, project matrixProjection, s float64, opts *Options[float64]) (Result, error) {
	sized := dst.IsEmpty() && !src.IsEmpty()
	if sized {
		dst.ReuseAs(src.Dims())
	}
	result, err := project(vec.Matrix[float64](dst.RawMatrix()), vec.Matrix[float64](src.RawMatrix()), s, opts)
	if err != nil && sized {
		dst.Reset()
	}
	return result, err
}

var groups kernel.Pool

func project[T vec.Float](dst, src kernel.Vectors[T], noun string, s float64, opts *Options[T]) (Result, error) {
	g := kernel.Get[T, group[T]](&groups)
	defer func() {
		g.release()
		kernel.Put[T](&groups, g)
	}()
	g.dst, g.data.X, g.noun = dst, src, noun
	return g.run(s, opts)
}

func (g *group[T]) run(s float64, opts *Options[T]) (Result, error) {
	var o Options[T]
	if opts != nil {
		o = *opts
	}
	g.k = active.Fused[T]()
	g.data.OneSided, g.relative, g.tolerance = o.NonNegative, o.Relative, o.Tolerance
	g.checkShapes(&o)
	if err := g.checkParameters(s, &o); err != nil {
		return Result{}, err
	}
	g.arrange()
	return g.project(s)
}
