package project

import (
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Vector sets dst to the point of the set that is nearest to x.
func Vector[T vec.Float](dst, x []T, set Set) error {
	kernel.NeedPair(pkg, dst, x)
	if projectShort(dst, x, &set) {
		return nil
	}
	return forward(oneRow(dst), oneRow(x), set, vector)
}

// Rows is Vector on each row of src, up to rounding.
func Rows[T vec.Float](dst, src vec.Matrix[T], set Set) error {
	kernel.NeedBlocks(pkg, kernel.Block[T](dst), kernel.Block[T](src))
	return forward(dst, src, set, rows)
}

// Cols is Vector on each column of src, up to rounding.
func Cols[T vec.Float](dst, src vec.Matrix[T], set Set) error {
	kernel.NeedBlocks(pkg, kernel.Block[T](dst), kernel.Block[T](src))
	return forward(dst, src, set, columns)
}

// Backward is the derivative of Vector as a vector-Jacobian product. Given the result y of a
// projection, as it was computed, and the gradient grad of a loss with respect to y, it sets dst
// to the gradient with respect to the input. dst may be grad or y.
//
// On a simplex that is grad minus its mean, over the entries that are neither zero nor at the
// limit, and zero at the others. On the surface of the ball it is the same but for the signs,
// and inside it is grad. Top k passes grad at the entries that it kept, and everywhere if fewer
// than k are not zero.
func Backward[T vec.Float](dst, grad, y []T, set Set) error {
	kernel.NeedPair(pkg, dst, grad)
	kernel.NeedPair(pkg, dst, y)
	return backward(oneRow(dst), oneRow(grad), oneRow(y), set, vector)
}

// BackwardRows is Backward on each row.
func BackwardRows[T vec.Float](dst, grad, y vec.Matrix[T], set Set) error {
	return backward(dst, grad, y, set, rows)
}

// BackwardCols is Backward on each column.
func BackwardCols[T vec.Float](dst, grad, y vec.Matrix[T], set Set) error {
	return backward(dst, grad, y, set, columns)
}

// Largest sets index to the places of the len(index) largest magnitudes of x, in ascending
// order. They are those that TopK keeps.
func Largest[T vec.Float](index []int, x []T) error {
	return largest(index, oneRow(x), len(index), vector)
}

// LargestRows is Largest on each row of src. index has k places for each, one row after
// another, and they count from the start of the row.
func LargestRows[T vec.Float](index []int, src vec.Matrix[T], k int) error {
	return largest(index, src, k, rows)
}

func oneRow[T vec.Float](x []T) vec.Matrix[T] {
	return vec.Matrix[T]{Rows: 1, Cols: len(x), Data: x, Stride: len(x)}
}

func forward[T vec.Float](dst, src vec.Matrix[T], set Set, as shape) error {
	c := newCall(dst, src, as)
	defer c.release()
	if err := c.pose(set, c.src.Length(0)); err != nil {
		return err
	}
	return c.project()
}

func largest[T vec.Float](index []int, src vec.Matrix[T], k int, as shape) error {
	if k < 0 || k > src.Cols {
		return fault.Parameter(pkg, "k", k, fmt.Sprintf("from 0 to the length, %d", src.Cols))
	}
	if source := kernel.Block[T](src); !source.Valid() || len(index) != src.Rows*k {
		panic(fmt.Sprintf("%s: %d indices are not %d for each row of %s", pkg, len(index), k, source.String()))
	}
	c := newCall(vec.Matrix[T]{}, src, as)
	defer c.release()
	if err := c.pose(TopK(k), src.Cols); err != nil {
		return err
	}
	c.index = index
	return c.project()
}
