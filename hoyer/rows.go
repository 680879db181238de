package hoyer

import (
	"errors"
	"fmt"

	"github.com/thresh/thresh/vec"
)

// ProjectRows is Project on each row of src. A row that has no sparsity is
// copied, and counted in skipped.
func ProjectRows[T vec.Float](dst, src vec.Matrix[T], s float64, opts *Options) (skipped int, err error) {
	out := src.Clone()
	for i := range src.Rows {
		switch err := Project(out.Row(i), src.Row(i), s, opts); {
		case errors.Is(err, errZero) || errors.Is(err, errShort):
			skipped++
		case err != nil:
			return 0, fmt.Errorf("row %d: %w", i, err)
		}
	}
	for i := range src.Rows {
		copy(dst.Row(i), out.Row(i))
	}
	return skipped, nil
}

// BackwardRows is Backward on each row of src. The gradient of a row that has no
// sparsity passes through.
func BackwardRows[T vec.Float](dst, grad, src vec.Matrix[T], s float64, opts *Options) error {
	out := grad.Clone()
	for i := range src.Rows {
		err := Backward(out.Row(i), grad.Row(i), src.Row(i), s, opts)
		if err != nil && !errors.Is(err, errZero) && !errors.Is(err, errShort) {
			return fmt.Errorf("row %d: %w", i, err)
		}
	}
	for i := range src.Rows {
		copy(dst.Row(i), out.Row(i))
	}
	return nil
}
