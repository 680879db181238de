package arrayfile

import (
	"fmt"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// A filler makes a sparse matrix dense. Entries of one place add up.
type filler[T vec.Float] struct{ vec.Matrix[T] }

func newFiller[T vec.Float](rows, cols int) (filler[T], error) {
	shape := []int{rows, cols}
	n, err := entries(shape)
	if err == nil {
		err = memory.Check("as a dense matrix, the "+FormatShape(shape)+" entries", n*float64(dtype.Of[T]().Size()))
	}
	if err != nil {
		return filler[T]{}, err
	}
	return filler[T]{vec.NewMatrix[T](rows, cols, nil)}, nil
}

// add takes indices from 0, as floats because that is how files' integers are read.
func (f filler[T]) add(i, j float64, v T) error {
	if !isIndex(i, f.Rows) || !isIndex(j, f.Cols) {
		return fmt.Errorf("row %.15g, column %.15g is outside the %d×%d matrix", i+1, j+1, f.Rows, f.Cols)
	}
	if p := &f.Data[int(i)*f.Cols+int(j)]; *p == 0 {
		*p = v // 0 + −0 would lose the sign
	} else {
		*p += v
	}
	return nil
}

// isIndex reports whether x is a whole number in [0, n).
func isIndex(x float64, n int) bool { return x >= 0 && x < float64(n) && x == float64(int(x)) }

// walkCompressed visits the stored entries of a compressed sparse layout, in
// which those of row or column k are starts[k] to starts[k+1]−1.
func walkCompressed(starts []float64, count, stored int, visit func(k float64, entry int) error) error {
	if len(starts) != count+1 {
		return fmt.Errorf("the sparse matrix is damaged: it has %d offsets for %d rows or columns", len(starts), count)
	}
	for k := range count {
		if !isIndex(starts[k], stored+1) || !isIndex(starts[k+1], stored+1) || starts[k] > starts[k+1] || starts[0] != 0 {
			return fmt.Errorf("the sparse matrix is damaged: offset %d is out of order, or beyond its %d entries", k+1, stored)
		}
		for entry := int(starts[k]); entry < int(starts[k+1]); entry++ {
			if err := visit(float64(k), entry); err != nil {
				return err
			}
		}
	}
	return nil
}

// dimensions converts the numbers that a file gives as a shape.
func dimensions(x []float64) ([]int, error) {
	shape := make([]int, len(x))
	for k, d := range x {
		if !isIndex(d, int(^uint(0)>>2)) {
			return nil, fmt.Errorf("the shape has the impossible length %.15g", d)
		}
		shape[k] = int(d)
	}
	return shape, nil
}

func (f filler[T]) array() *Array { return arrayOf([]int{f.Rows, f.Cols}, f.Data) }
