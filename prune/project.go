package prune

import (
	"fmt"
	"slices"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// The kinds of error, for errors.Is.
var (
	ErrNotFinite = fault.ErrNotFinite // a weight is NaN or infinite
	ErrParameter = fault.ErrParameter // a sparsity, a share, a pattern or an option is out of range
	ErrOverflow  = fault.ErrOverflow  // a projected weight is too large for its type
)

// Grouping says which weights of a layer form one vector.
type Grouping int

const (
	// ByUnit makes a vector of each output unit's incoming weights.
	ByUnit Grouping = iota
	// ByKernel makes a vector of each k×k kernel, as the paper does: of the
	// weights that share their first two indices. A dense layer or a 1×1
	// convolution, which has no such vectors, is grouped by unit.
	ByKernel
)

// String returns "unit" or "kernel".
func (g Grouping) String() string {
	switch g {
	case ByUnit:
		return "unit"
	case ByKernel:
		return "kernel"
	}
	return fmt.Sprintf("Grouping(%d)", int(g))
}

// Length returns the number of weights in each vector of a layer of the given
// shape. The vectors lie one after another, so the layer is a matrix with that
// many columns. It panics if the shape has fewer than two dimensions.
func (g Grouping) Length(shape []int) int {
	if len(shape) < 2 || g != ByUnit && g != ByKernel {
		panic(fmt.Sprintf("prune: a layer of shape %v has no vectors by %v", slices.Clone(shape), g))
	}
	area := 1
	for _, d := range shape[2:] {
		area *= d
	}
	if g == ByKernel && area > 1 {
		return area
	}
	return shape[1] * area
}

// Options are the settings of Project. Nil means the defaults.
type Options struct {
	By Grouping
}

// vectors returns the layer w as a matrix with a vector in each row.
func vectors[T vec.Float](w []T, shape []int, by Grouping) vec.Matrix[T] {
	if !holds(shape, len(w)) {
		panic(fmt.Sprintf("prune: %d weights do not make a layer of shape %v", len(w), slices.Clone(shape)))
	}
	length := by.Length(shape)
	return vec.NewMatrix(len(w)/max(length, 1), length, w)
}

// holds reports whether the product of shape, which may overflow, is n.
func holds(shape []int, n int) bool {
	product := 1.0
	for _, d := range shape {
		if d < 0 {
			return false
		}
		product *= float64(d)
	}
	return product == float64(n)
}

// Project writes to dst the grouped sparse projection of the layer src: its
// vectors get a mean Hoyer sparsity of at least s, each as much as suits it.
// A layer that is sparse enough already is copied.
func Project[T vec.Float](dst, src []T, shape []int, s float64, opts *Options) (gsp.Result, error) {
	kernel.NeedPair("prune", dst, src)
	by := ByUnit
	if opts != nil {
		by = opts.By
	}
	if by != ByUnit && by != ByKernel {
		return gsp.Result{}, fault.Parameter("prune", "By", int(by), "ByUnit or ByKernel")
	}
	to, from := vectors(dst, shape, by), vectors(src, shape, by)
	if err := fault.Share("prune", "the sparsity", s); err != nil {
		return gsp.Result{}, err
	}
	return gsp.ProjectRows(to, from, s, nil)
}
